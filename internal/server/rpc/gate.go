package rpc

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// NewServer returns a server whose every call passes through the service's checks,
// and whose reads go to another node where this one cannot answer them.
func NewServer(s *service.Service, f *Forwarder, logger *slog.Logger, registry prometheus.Registerer) *grpc.Server {
	g := gate{s, f, logger, newMetrics(registry)}
	return grpc.NewServer(append(TransportOptions(),
		grpc.InTapHandle(g.admit), grpc.UnaryInterceptor(g.unary), grpc.StreamInterceptor(g.stream))...)
}

// A gate stands before every handler.
type gate struct {
	service   *service.Service
	forwarder *Forwarder
	logger    *slog.Logger
	metrics   *metrics
}

// admit runs on a call's headers, so nothing is decoded for a stranger. It
// holds up the whole connection, and must not block.
func (g gate) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	m := methodOf(info.FullMethodName)
	if m.open {
		return ctx, nil
	}
	caller, err := g.service.Authenticate(info.Header["authorization"], info.Header[service.TenantHeader])
	if err == nil {
		err = caller.Require(m.role)
	}
	if err != nil {
		s := Status(err)
		g.metrics.fail(s.Code())
		return ctx, s.Err()
	}
	caller.Relayable = isSpiceDBs(info.FullMethodName)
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
	caller := service.CallerOf(ctx)
	defer g.finish(caller, info.FullMethod, time.Now(), &err)
	if err := begin(ctx, caller, info.FullMethod); err != nil {
		return nil, err
	}
	if err = service.ErrRelay; !isUpstreams(caller, info.FullMethod) {
		if response, err = handler(ctx, request); err == nil {
			return response, nil
		}
	}
	var passed any
	err = g.redirect(ctx, err, info.FullMethod, request, func(f any) error {
		passed = f
		return nil
	})
	return passed, err
}

// redirect sends a read where its handler's error says that it belongs.
func (g gate) redirect(ctx context.Context, err error, method string, request any, send func(any) error) error {
	caller := service.CallerOf(ctx)
	if elsewhere, ok := errors.AsType[*cluster.ElsewhereError](err); ok {
		err = g.forwarder.forward(ctx, elsewhere, method, request, send)
		if errors.Is(err, elsewhere) && caller.Relayable && caller.Upstream() != nil {
			err = service.ErrRelay // no node has answered
		}
	}
	if errors.Is(err, service.ErrRelay) {
		return relay(ctx, caller, method, only(request), send)
	}
	return err
}

func (g gate) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	caller := service.CallerOf(stream.Context())
	defer g.finish(caller, info.FullMethod, time.Now(), &err)
	if err := begin(stream.Context(), caller, info.FullMethod); err != nil {
		return err
	}
	if isUpstreams(caller, info.FullMethod) {
		return relay(stream.Context(), caller, info.FullMethod, frames(stream), stream.SendMsg)
	} else if info.IsClientStream {
		return handler(server, stream)
	}
	// A read learns that it belongs elsewhere before it sends anything.
	recorded := &recorder{ServerStream: stream}
	err = handler(server, recorded)
	return g.redirect(stream.Context(), err, info.FullMethod, recorded.request, stream.SendMsg)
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

// finish ends a request, and turns its error or its panic into a status.
func (g gate) finish(caller *service.Caller, method string, began time.Time, err *error) {
	if caller != nil {
		caller.End()
	}
	if cause := recover(); cause != nil {
		g.logger.Error("a handler panicked", "method", method, "cause", cause, "stack", string(debug.Stack()))
		*err = status.Error(codes.Internal, "internal error")
	} else if *err != nil {
		s := Status(*err)
		if s.Code() == codes.Internal {
			g.logger.Error("a request failed", "method", method, "error", *err)
		}
		*err = s.Err()
	}
	if g.metrics.observe(method, time.Since(began)); *err != nil {
		g.metrics.fail(status.Code(*err))
	}
}
