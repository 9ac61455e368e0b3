package rpc

import (
	"context"
	"encoding/binary"
	"errors"
	"io"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// A pipe stands in for gRPC's transport in one local call. It is a [wire] to the intake,
// and a grpc.ServerTransportStream to whatever sets a header or a trailer.
type pipe struct {
	ctx     context.Context
	method  string
	trailer metadata.MD

	requests [][]byte // those that the intake has not begun
	unread   []byte   // the rest of the one that it has

	// A call has one response, which is decoded in place, or a stream of them. That has no
	// buffer, so one that waits for a slow client is still in SendMsg, where the gate counts it.
	response  any
	answered  bool
	responses chan []byte
}

// add queues a request, before the call starts.
func (p *pipe) add(request any) error {
	encoded, err := protocol.Encode(request)
	if err != nil {
		return status.Errorf(codes.Internal, "the request cannot be encoded: %v", err)
	}
	p.requests = append(p.requests, encoded)
	return nil
}

func (p *pipe) send(response any) error {
	encoded, err := protocol.Encode(response)
	if err != nil {
		return status.Errorf(codes.Internal, "the response cannot be encoded: %v", err)
	} else if p.responses == nil {
		p.answered = true
		return protocol.Decode(encoded, p.response)
	}
	select {
	case p.responses <- encoded:
		return nil
	case <-p.ctx.Done():
		return ended(p.ctx)
	}
}

func (p *pipe) ReadMessageHeader(header []byte) error {
	if len(p.requests) == 0 {
		return io.EOF
	}
	p.unread, p.requests = p.requests[0], p.requests[1:]
	header[0] = 0 // it is not compressed
	binary.BigEndian.PutUint32(header[1:], uint32(len(p.unread)))
	return nil
}

func (p *pipe) Read(n int) (mem.BufferSlice, error) {
	piece := mem.SliceBuffer(p.unread[:n])
	p.unread = p.unread[n:]
	return mem.BufferSlice{piece}, nil
}

func (*pipe) RecvCompress() string { return "" }

func (p *pipe) Method() string { return p.method }

// A response's headers are dropped, since HTTP passes none on.
func (*pipe) SetHeader(metadata.MD) error  { return nil }
func (*pipe) SendHeader(metadata.MD) error { return nil }

func (p *pipe) SetTrailer(md metadata.MD) error {
	p.trailer = metadata.Join(p.trailer, md)
	return nil
}

// A pipeStream is a pipe as a grpc.ServerStream.
type pipeStream struct{ *pipe }

func (s pipeStream) Context() context.Context  { return s.ctx }
func (s pipeStream) SetTrailer(md metadata.MD) { _ = s.pipe.SetTrailer(md) }
func (s pipeStream) SendMsg(m any) error       { return s.send(m) }

// RecvMsg is never called, since the gate reads the wire itself.
func (pipeStream) RecvMsg(any) error { return errors.ErrUnsupported }
