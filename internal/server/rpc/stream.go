package rpc

import (
	"context"

	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/internal/server/service"
)

func (g gate) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	ctx, c := g.open(stream.Context(), info.FullMethod)
	defer g.finish(ctx, &c, &err)
	if c.caller == nil {
		return handler(server, stream)
	} else if err := begin(ctx, c.caller, c.method); err != nil {
		return err
	}
	s := &gatedStream{ServerStream: stream, caller: c.caller, in: g.intake(ctx, &c), single: !info.IsClientStream}
	defer s.in.hold.Release()
	if isUpstreams(c.caller, c.method) {
		s.ctx = ctx
		return relay(c.share(ctx), c.caller, c.method, frames(s), stream.SendMsg)
	}
	s.ctx, s.reading = contextOf(ctx, &c)
	s.gathers = methodOf(c.method).gathers
	if err = outcome(s.reading, handler(server, s)); info.IsClientStream {
		return err
	}
	// A read learns that it belongs elsewhere before it sends anything.
	return g.redirect(ctx, &c, err, s.request, stream.SendMsg)
}

// A gatedStream is a stream as its handler has it.
type gatedStream struct {
	grpc.ServerStream
	ctx             context.Context
	caller          *service.Caller
	reading         *service.Reading // nil unless it is a read
	in              intake
	single, gathers bool
	request         any // the only one, once it has come
}

func (s *gatedStream) Context() context.Context { return s.ctx }

func (s *gatedStream) RecvMsg(m any) error {
	switch {
	case s.single && s.request == nil:
		s.request = m
		return s.in.only(m)
	case s.gathers:
		s.in.hold.Keep(2 * s.in.received) // as text, in a buffer that grows
	case !s.single:
		s.in.hold.Release() // the handler has done with the request before
	}
	return s.in.next(m)
}

func (s *gatedStream) SendMsg(m any) error {
	if sized, ok := m.(interface{ SizeVT() int }); ok {
		done, err := s.caller.Sending(sized.SizeVT())
		if err != nil {
			return err
		}
		defer done()
	}
	if s.reading == nil {
		return s.ServerStream.SendMsg(m)
	}
	err := s.ServerStream.SendMsg(m)
	if s.reading.Sent(); err == nil {
		err = s.reading.Err() // sending is work too, and takes turns
	}
	return err
}
