package rpc

import (
	"context"
	"slices"
	"sync"

	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/internal/server/service"
)

// RegisterService adds a service whose calls need a key. The gate goes around each
// unary handler, since gRPC would call an interceptor only after decoding.
func (s Server) RegisterService(desc *grpc.ServiceDesc, server any) {
	gated := *desc
	gated.Methods = slices.Clone(desc.Methods)
	for i, m := range desc.Methods {
		name := fullName(desc, m.MethodName)
		gated.Methods[i].Handler = func(server any, ctx context.Context, _ func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			return s.gate.unary(ctx, name, server, m.Handler)
		}
	}
	s.Server.RegisterService(&gated, server)
	s.Local.register(&gated, server)
}

// An exchange is a unary call. They are reused, with the two functions that a handler
// is given, so that a check allocates nothing for them.
type exchange struct {
	gate
	call
	in intake

	decode    func(any) error
	intercept grpc.UnaryServerInterceptor
}

var exchanges = sync.Pool{New: func() any {
	x := &exchange{}
	x.decode, x.intercept = x.receive, x.answer
	return x
}}

func (g gate) unary(ctx context.Context, method string, server any, handler grpc.MethodHandler) (response any, err error) {
	x := exchanges.Get().(*exchange)
	defer x.close()
	x.gate = g
	ctx, x.call = g.open(ctx, method)
	defer g.finish(ctx, &x.call, &err)
	x.in = g.intake(ctx, &x.call)
	return handler(server, ctx, x.decode, x.intercept)
}

func (x *exchange) close() {
	x.in.hold.Release()
	*x = exchange{decode: x.decode, intercept: x.intercept}
	exchanges.Put(x)
}

func (x *exchange) receive(request any) error {
	if err := begin(x.in.ctx, x.caller, x.method); err != nil {
		return err
	}
	return x.in.only(request)
}

func (x *exchange) answer(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (response any, err error) {
	if err = service.ErrRelay; !isUpstreams(x.caller, x.method) {
		within, reading := contextOf(ctx, &x.call)
		response, err = handler(within, request)
		if err = outcome(reading, err); err == nil {
			return response, nil
		}
	}
	var passed any
	err = x.redirect(ctx, &x.call, err, request, func(f any) error {
		passed = f
		return nil
	})
	return passed, err
}
