package rpc

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/tap"

	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/weigh"
	"github.com/rosette-index/rosette/internal/wire/protocol"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A Server passes every call through the service's checks, and sends a read to another
// node where this one cannot answer it. A service that needs no key is registered with
// the grpc.Server inside, which takes only small requests.
type Server struct {
	*grpc.Server
	// Local reaches the services that need a key from within the process.
	Local *Local
	gate  gate
}

// NewServer returns a server. The tracer may be nil.
func NewServer(s *service.Service, f *Forwarder, scale *weigh.Scale, logger *slog.Logger, registry prometheus.Registerer, tracer trace.Tracer) Server {
	g := gate{s, f, scale, logger, newMetrics(registry), tracer, logger.Enabled(context.Background(), slog.LevelDebug)}
	admit := func(ctx context.Context, info *tap.Info) (context.Context, error) {
		return g.admit(ctx, info.FullMethodName, info.Header)
	}
	options := append(TransportOptions(), grpc.MaxRecvMsgSize(maxOpenMessageSize), grpc.InTapHandle(admit), grpc.StreamInterceptor(g.stream))
	return Server{grpc.NewServer(options...), &Local{gate: g, handlers: map[string]func(*pipe) error{}}, g}
}

// A gate stands before every handler.
type gate struct {
	service   *service.Service
	forwarder *Forwarder
	scale     *weigh.Scale
	logger    *slog.Logger
	metrics   *metrics
	tracer    trace.Tracer
	logsAll   bool
}

// admit runs on a call's headers, so nothing is decoded for a stranger. It
// holds up the whole connection, and must not block.
func (g gate) admit(ctx context.Context, name string, headers metadata.MD) (context.Context, error) {
	if given := headers[RequestIDHeader]; given != nil {
		ctx = WithRequestID(ctx, RequestID(given))
	}
	m := methodOf(name)
	if m.open {
		return ctx, nil
	}
	caller, err := g.service.Authenticate(headers["authorization"], headers[protocol.TenantHeader])
	if err == nil {
		err = caller.Require(m.role)
	}
	if err != nil {
		// gRPC lets a call that is refused here have no trailer.
		return ctx, g.conclude(ctx, &call{method: name, began: time.Now(), id: requestIDOf(ctx)}, err)
	}
	caller.Relayable, caller.Headers = isSpiceDBs(name), headers
	return service.WithCaller(ctx, caller), nil
}

// begin counts a request for data against the limits, and has one that manages
// the cluster wait for a node that is just starting.
func begin(ctx context.Context, caller *service.Caller, name string) error {
	switch m := methodOf(name); {
	case m.data:
		return caller.Begin()
	case name == rosettev1.ClusterService_GetStatus_FullMethodName:
		return nil
	}
	return caller.AwaitStart(ctx)
}

// contextOf returns the context for a call's handler, and the same again if the call is a read.
func contextOf(ctx context.Context, c *call) (context.Context, *service.Reading) {
	m := methodOf(c.method)
	if !m.paced {
		return ctx, nil
	}
	reading := c.caller.Read(ctx, m.budgeted)
	return reading, reading
}

// outcome returns a handler's error, unless it is a read that was stopped.
func outcome(reading *service.Reading, err error) error {
	if reading != nil && reading.Spent() != nil {
		return reading.Spent()
	}
	return err
}

// redirect sends a read where its handler's error says that it belongs.
func (g gate) redirect(ctx context.Context, c *call, err error, request any, send func(any) error) error {
	if elsewhere, ok := errors.AsType[*refusal.ElsewhereError](err); ok {
		err = g.forwarder.forward(c.share(ctx), elsewhere, c.method, c.caller.Headers, request, send)
		if errors.Is(err, elsewhere) && c.caller.Relayable && c.caller.Upstream() != nil {
			err = service.ErrRelay // no node has answered
		}
	}
	if errors.Is(err, service.ErrRelay) {
		return relay(c.share(ctx), c.caller, c.method, only(request), send)
	}
	return err
}
