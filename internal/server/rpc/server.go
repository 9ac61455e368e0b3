// Package rpc is what all of a node's gRPC services share: the transport's
// settings, authentication, and the status that each error becomes.
package rpc

import (
	"context"
	"log/slog"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/encoding/gzip" // for clients that compress
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"github.com/rosette-index/rosette/internal/server/service"
)

// MaxMessageSize is the limit on one request.
const MaxMessageSize = 64 << 20

// TransportOptions are the settings of a node's gRPC transport.
func TransportOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.ForceServerCodecV2(Codec{}),
		grpc.MaxRecvMsgSize(MaxMessageSize),
		grpc.MaxConcurrentStreams(4096),
		// Fixed windows spare each call a ping that measures the link.
		grpc.InitialWindowSize(1 << 20),
		grpc.InitialConnWindowSize(4 << 20),
		// Workers keep their grown stacks from one call to the next.
		grpc.NumStreamWorkers(uint32(8 * runtime.GOMAXPROCS(0))),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
	}
}

// NewServer returns a server on which every service but gRPC's own health and
// reflection needs a key.
func NewServer(s *service.Service, logger *slog.Logger) *grpc.Server {
	g := gate{s, logger}
	return grpc.NewServer(append(TransportOptions(),
		grpc.InTapHandle(g.admit), grpc.UnaryInterceptor(g.unary), grpc.StreamInterceptor(g.stream))...)
}

// A gate stands before every handler.
type gate struct {
	service *service.Service
	logger  *slog.Logger
}

// admit runs on a call's headers, so nothing is decoded for a stranger. It
// holds up the whole connection, and must not block.
func (g gate) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	if strings.HasPrefix(info.FullMethodName, "/grpc.health.") || strings.HasPrefix(info.FullMethodName, "/grpc.reflection.") {
		return ctx, nil
	}
	caller, err := g.service.Authenticate(info.Header["authorization"], info.Header[service.TenantHeader])
	if err != nil {
		return ctx, Status(err).Err()
	}
	return service.WithCaller(ctx, caller), nil
}

func (g gate) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (_ any, err error) {
	defer g.finish(info.FullMethod, &err)
	return handler(ctx, request)
}

func (g gate) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	defer g.finish(info.FullMethod, &err)
	return handler(server, stream)
}

// finish turns a handler's error, or its panic, into a status.
func (g gate) finish(method string, err *error) {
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
}
