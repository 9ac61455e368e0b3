package rpc

import (
	"cmp"
	"context"
	"io"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// NewStream begins a streaming call. Its handler starts when the first response is asked
// for, so all requests must be sent before that, as an HTTP body's are. A caller that
// stops short of the last response must end ctx.
func (l *Local) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, _ ...grpc.CallOption) (grpc.ClientStream, error) {
	if err := ended(ctx); err != nil {
		return nil, err
	}
	return &localStream{local: l, ctx: ctx, pipe: pipe{ctx: ctx, method: method}, single: !desc.ServerStreams}, nil
}

// A localStream is a streaming call as its caller has it.
type localStream struct {
	local  *Local
	ctx    context.Context
	pipe   pipe
	single bool  // it has one response
	err    error // its status, once the pipe's responses are closed
}

func (s *localStream) SendMsg(request any) error { return s.pipe.add(request) }

func (s *localStream) RecvMsg(response any) error {
	if s.single {
		return s.local.serveOne(&s.pipe, response)
	} else if s.pipe.responses == nil {
		s.start()
	}
	encoded, ok := <-s.pipe.responses
	if !ok {
		return cmp.Or(s.err, io.EOF)
	}
	return protocol.Decode(encoded, response)
}

func (s *localStream) start() {
	s.pipe.responses = make(chan []byte)
	go func() {
		defer close(s.pipe.responses)
		s.err = s.local.serve(&s.pipe)
	}()
}

func (s *localStream) Context() context.Context   { return s.ctx }
func (s *localStream) Trailer() metadata.MD       { return s.pipe.trailer }
func (*localStream) Header() (metadata.MD, error) { return nil, nil }
func (*localStream) CloseSend() error             { return nil }
