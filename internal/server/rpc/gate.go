package rpc

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/tap"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// NewServer returns a server whose every call passes through the service's checks,
// and whose reads go to another node where this one cannot answer them. The tracer
// may be nil.
func NewServer(s *service.Service, f *Forwarder, logger *slog.Logger, registry prometheus.Registerer, tracer trace.Tracer) *grpc.Server {
	g := gate{s, f, logger, newMetrics(registry), tracer, logger.Enabled(context.Background(), slog.LevelDebug)}
	return grpc.NewServer(append(TransportOptions(),
		grpc.InTapHandle(g.admit), grpc.UnaryInterceptor(g.unary), grpc.StreamInterceptor(g.stream))...)
}

// A gate stands before every handler.
type gate struct {
	service   *service.Service
	forwarder *Forwarder
	logger    *slog.Logger
	metrics   *metrics
	tracer    trace.Tracer
	logsAll   bool
}

// admit runs on a call's headers, so nothing is decoded for a stranger. It
// holds up the whole connection, and must not block.
func (g gate) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	if given := info.Header[RequestIDHeader]; given != nil {
		ctx = WithRequestID(ctx, RequestID(given))
	}
	m := methodOf(info.FullMethodName)
	if m.open {
		return ctx, nil
	}
	caller, err := g.service.Authenticate(info.Header["authorization"], info.Header[service.TenantHeader])
	if err == nil {
		err = caller.Require(m.role)
	}
	if err != nil {
		// gRPC lets a call that is refused here have no trailer.
		return ctx, g.conclude(ctx, &call{method: info.FullMethodName, began: time.Now(), id: requestIDOf(ctx)}, err)
	}
	caller.Relayable, caller.Headers = isSpiceDBs(info.FullMethodName), info.Header
	return service.WithCaller(ctx, caller), nil
}

// begin counts a request for data against the limits, and has one that manages
// the cluster wait for a node that is just starting.
func begin(ctx context.Context, caller *service.Caller, name string) error {
	switch m := methodOf(name); {
	case m.data:
		return caller.Begin()
	case m.open || name == rosettev1.ClusterService_GetStatus_FullMethodName:
		return nil
	}
	return caller.Node().AwaitStart(ctx)
}

func (g gate) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (response any, err error) {
	ctx, c := g.open(ctx, info.FullMethod)
	defer g.finish(ctx, &c, &err)
	if err := begin(ctx, c.caller, c.method); err != nil {
		return nil, err
	}
	if err = service.ErrRelay; !isUpstreams(c.caller, c.method) {
		if response, err = handler(ctx, request); err == nil {
			return response, nil
		}
	}
	var passed any
	err = g.redirect(ctx, &c, err, request, func(f any) error {
		passed = f
		return nil
	})
	return passed, err
}

// redirect sends a read where its handler's error says that it belongs.
func (g gate) redirect(ctx context.Context, c *call, err error, request any, send func(any) error) error {
	if elsewhere, ok := errors.AsType[*cluster.ElsewhereError](err); ok {
		err = g.forwarder.forward(c.share(ctx), elsewhere, c.method, request, send)
		if errors.Is(err, elsewhere) && c.caller.Relayable && c.caller.Upstream() != nil {
			err = service.ErrRelay // no node has answered
		}
	}
	if errors.Is(err, service.ErrRelay) {
		return relay(c.share(ctx), c.caller, c.method, only(request), send)
	}
	return err
}

func (g gate) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	ctx, c := g.open(stream.Context(), info.FullMethod)
	defer g.finish(ctx, &c, &err)
	if err := begin(ctx, c.caller, c.method); err != nil {
		return err
	}
	if c.span != nil {
		stream = tracedStream{stream, ctx}
	}
	if isUpstreams(c.caller, c.method) {
		return relay(c.share(ctx), c.caller, c.method, frames(stream), stream.SendMsg)
	} else if info.IsClientStream {
		return handler(server, stream)
	}
	// A read learns that it belongs elsewhere before it sends anything.
	recorded := &recorder{ServerStream: stream}
	err = handler(server, recorded)
	return g.redirect(ctx, &c, err, recorded.request, stream.SendMsg)
}

// A recorder keeps a stream's one request.
type recorder struct {
	grpc.ServerStream
	request any
}

func (r *recorder) RecvMsg(m any) error {
	r.request = m
	return r.ServerStream.RecvMsg(m)
}
