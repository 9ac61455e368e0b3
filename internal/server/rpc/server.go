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
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
)

const (
	// MaxMessageSize is the limit on one request.
	MaxMessageSize = 64 << 20
	// TenantHeader names the tenant on which the root key acts.
	TenantHeader = "rosette-tenant"
)

// TransportOptions are the settings of a node's gRPC transport.
func TransportOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.ForceServerCodecV2(Codec{}),
		grpc.MaxRecvMsgSize(MaxMessageSize),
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
	return grpc.NewServer(append(TransportOptions(), grpc.UnaryInterceptor(g.unary), grpc.StreamInterceptor(g.stream))...)
}

// A gate stands before every handler.
type gate struct {
	service *service.Service
	logger  *slog.Logger
}

func (g gate) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (_ any, err error) {
	defer g.finish(info.FullMethod, &err)
	if ctx, err = g.admit(ctx, info.FullMethod); err != nil {
		return nil, err
	}
	return handler(ctx, request)
}

func (g gate) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	defer g.finish(info.FullMethod, &err)
	ctx, err := g.admit(stream.Context(), info.FullMethod)
	if err != nil {
		return err
	}
	return handler(server, admitted{stream, ctx})
}

type admitted struct {
	grpc.ServerStream
	ctx context.Context
}

func (a admitted) Context() context.Context { return a.ctx }

func (g gate) admit(ctx context.Context, method string) (context.Context, error) {
	if strings.HasPrefix(method, "/grpc.health.") || strings.HasPrefix(method, "/grpc.reflection.") {
		return ctx, nil
	}
	var key, tenant string
	if values := metadata.ValueFromIncomingContext(ctx, "authorization"); len(values) > 0 {
		key = Bearer(values[0])
	}
	tenants := metadata.ValueFromIncomingContext(ctx, TenantHeader)
	if len(tenants) > 0 {
		tenant = tenants[0]
	}
	caller, err := g.service.Authenticate(key, tenant)
	if err != nil {
		return nil, err
	}
	// An empty name is more likely a caller's bug than a wish for the default.
	if len(tenants) > 1 || len(tenants) == 1 && tenant == "" {
		return nil, &index.Error{Reason: index.Malformed, Message: "the " + TenantHeader + " header must name exactly one tenant"}
	}
	return service.WithCaller(ctx, caller), nil
}

// Bearer returns the key in an authorization header, or nothing.
func Bearer(header string) string {
	if scheme, key, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "bearer") {
		return key
	}
	return ""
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
