package rpc

import (
	"context"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

// A Local is a connection to a server from within its process, with no transport. It is
// how HTTP requests meet the same gate as gRPC's.
//
// Messages still cross it encoded. That costs a check little, and it means that the gate
// weighs and forwards the same bytes whoever calls, and that a handler shares no
// memory with its caller.
//
// A call's context gives its headers, by [WithHeaders], and its address, as a peer. Of the
// options, only [grpc.Trailer] has any effect.
type Local struct {
	gate     gate
	handlers map[string]func(*pipe) error // by method, each behind the gate
	open     sync.RWMutex                 // read-locked by each call, and locked for good by Close
}

type headersKey struct{}

// WithHeaders returns a context whose local calls have some headers. Unlike gRPC's
// metadata they are never copied, so they must not change.
func WithHeaders(ctx context.Context, headers metadata.MD) context.Context {
	return context.WithValue(ctx, headersKey{}, headers)
}

// Invoke makes a unary call, on the caller's own goroutine.
func (l *Local) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	p := &pipe{ctx: ctx, method: method}
	err := p.add(request)
	if err == nil {
		err = l.serveOne(p, response)
	}
	for _, option := range options {
		if o, ok := option.(grpc.TrailerCallOption); ok {
			*o.TrailerAddr = p.trailer
		}
	}
	return err
}

// serveOne is serve for a call that has one response.
func (l *Local) serveOne(p *pipe, response any) error {
	p.response = response
	err := l.serve(p)
	if err == nil && !p.answered {
		return status.Error(codes.Internal, "the call has no response")
	}
	return err
}

// serve runs a call to its end, and returns its status.
func (l *Local) serve(p *pipe) error {
	handler, ctx := l.handlers[p.method], p.ctx
	if handler == nil {
		return status.Errorf(codes.Unimplemented, "unknown method %s", p.method)
	} else if err := ended(ctx); err != nil {
		return err
	} else if !l.open.TryRLock() {
		return status.Error(codes.Unavailable, "the node is stopping")
	}
	defer l.open.RUnlock()

	// grpc-gateway puts the caller's key in the outgoing metadata, where it would go out
	// with the calls that a handler makes in its turn, as to an upstream.
	if _, ok := metadata.FromOutgoingContext(ctx); ok {
		ctx = metadata.NewOutgoingContext(ctx, nil)
	}
	headers, _ := ctx.Value(headersKey{}).(metadata.MD)
	admitted, err := l.gate.admit(ctx, p.method, headers)
	if err != nil {
		return err
	}
	p.ctx = grpc.NewContextWithServerTransportStream(admitted, p)
	if err = handler(p); err != nil && ctx.Err() != nil {
		// As over gRPC, the caller learns that the call ended, whatever the handler made of that.
		return identified(status.FromContextError(ctx.Err()), FailedRequestID(Status(err))).Err()
	}
	return err
}

// ended returns the status of a call whose context has ended, or nil.
func ended(ctx context.Context) error { return status.FromContextError(ctx.Err()).Err() }

// Close refuses further calls, and waits for the handlers that are running. It does not
// stop them: their contexts must end.
func (l *Local) Close() { l.open.Lock() }

// register adds a service whose unary handlers are behind the gate already.
func (l *Local) register(desc *grpc.ServiceDesc, server any) {
	for _, m := range desc.Methods {
		l.handlers[fullName(desc, m.MethodName)] = func(p *pipe) error {
			response, err := m.Handler(server, p.ctx, nil, nil)
			if err != nil {
				return err
			}
			return p.send(response)
		}
	}
	for _, s := range desc.Streams {
		info := &grpc.StreamServerInfo{FullMethod: fullName(desc, s.StreamName), IsClientStream: s.ClientStreams, IsServerStream: s.ServerStreams}
		l.handlers[info.FullMethod] = func(p *pipe) error { return l.gate.stream(server, pipeStream{p}, info, s.Handler) }
	}
}

func fullName(desc *grpc.ServiceDesc, method string) string {
	return "/" + desc.ServiceName + "/" + method
}
