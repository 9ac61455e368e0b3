package rpc

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/weigh"
	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// An intake reads a call's requests, in place of gRPC's RecvMsg. That reads and
// decodes a whole message before anybody can object, and turns a codec's refusal
// into an internal error. Here a message gets memory before it is read, while flow
// control still holds its sender back, and is weighed before it is decoded.
type intake struct {
	ctx      context.Context
	wire     wire
	scale    *weigh.Scale
	method   string
	hold     service.Hold
	header   [5]byte // whether the message is compressed, and its length
	received int64   // bytes of all the messages so far
}

// A wire is a [pipe], or gRPC's own stream, under its codec. No interface of gRPC's promises
// these methods, so a release without them fails every call, and every test.
type wire interface {
	ReadMessageHeader(header []byte) error
	Read(n int) (mem.BufferSlice, error)
	RecvCompress() string
}

func (g gate) intake(ctx context.Context, c *call) intake {
	return intake{ctx: ctx, wire: grpc.ServerTransportStreamFromContext(ctx).(wire), scale: g.scale, method: c.method, hold: c.caller.Hold()}
}

// only receives the request of a call that has just one.
func (in *intake) only(request any) error {
	if err := in.next(request); errors.Is(err, io.EOF) {
		return status.Error(codes.Internal, "the call has no request")
	} else if err != nil {
		return err
	}
	switch err := in.wire.ReadMessageHeader(in.header[:]); {
	case err == nil:
		return status.Error(codes.Internal, "the call has more than one request")
	case !errors.Is(err, io.EOF):
		return in.broken(err)
	}
	return nil
}

// next receives a request, or returns io.EOF after the last.
func (in *intake) next(request any) error {
	data, err := in.read()
	if err != nil {
		return err
	}
	buffer := data.MaterializeToBuffer(mem.DefaultBufferPool())
	data.Free()
	defer buffer.Free()
	encoded := buffer.ReadOnlyData()
	in.received += int64(len(encoded))
	weight, err := in.scale.Message(in.kindOf(request), encoded)
	if err == nil {
		err = in.hold.Take(in.ctx, weight)
	}
	if err != nil {
		return err
	} else if err := protocol.Decode(encoded, request); err != nil {
		return status.Errorf(codes.Internal, "the request cannot be decoded: %v", err)
	}
	return nil
}

// kindOf knows a frame by its method, since a relay may yet decode it.
func (in *intake) kindOf(request any) protoreflect.MessageDescriptor {
	if m, ok := request.(proto.Message); ok {
		return m.ProtoReflect().Descriptor()
	}
	return inputOf(in.method)
}

// inputOf returns the type of request of a method that is served.
func inputOf(method string) protoreflect.MessageDescriptor {
	found, _ := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(strings.ReplaceAll(method[1:], "/", ".")))
	return found.(protoreflect.MethodDescriptor).Input()
}

func (in *intake) read() (mem.BufferSlice, error) {
	if err := in.wire.ReadMessageHeader(in.header[:]); errors.Is(err, io.EOF) {
		return nil, io.EOF
	} else if err != nil {
		return nil, in.broken(err)
	}
	size := int64(binary.BigEndian.Uint32(in.header[1:]))
	if size > MaxMessageSize {
		return nil, errTooLarge
	}
	data, err := in.readPieces(size)
	if err == nil && in.header[0] == 0 {
		return data, nil
	}
	defer data.Free()
	if err != nil {
		return nil, err
	}
	return in.inflate(data)
}

// readPieces takes memory as a message arrives, so that a client that stalls holds no
// more than twice what it has sent, or the first piece.
func (in *intake) readPieces(size int64) (data mem.BufferSlice, _ error) {
	const firstPiece = 1 << 20
	for read := int64(0); read < size; {
		piece := min(max(read, firstPiece), size-read)
		if err := in.hold.Take(in.ctx, piece); err != nil {
			return data, err
		}
		more, err := in.wire.Read(int(piece))
		if err != nil {
			return data, in.broken(err)
		} else if read += piece; data == nil {
			data = more
		} else {
			data = append(data, more...)
		}
	}
	return data, nil
}

var errTooLarge = status.Errorf(codes.ResourceExhausted, "the request is larger than the limit of %d bytes", MaxMessageSize)

// inflate decompresses a message, and takes memory as that grows.
func (in *intake) inflate(data mem.BufferSlice) (inflated mem.BufferSlice, err error) {
	compressor := encoding.GetCompressor(in.wire.RecvCompress())
	if in.header[0] != 1 || compressor == nil {
		return nil, status.Error(codes.Internal, "the request is compressed, and its headers do not say how")
	}
	compressed := data.Reader()
	defer func() { _ = compressed.Close() }() // it only returns memory
	r, err := compressor.Decompress(compressed)
	if closer, ok := r.(io.Closer); ok && err == nil {
		defer func() { _ = closer.Close() }() // likewise
	}
	for size, piece := 0, 1<<10; err == nil; piece = min(2*piece, 1<<20) {
		if err := in.hold.Take(in.ctx, int64(piece)); err != nil {
			return nil, err
		}
		b, n := make([]byte, piece), 0
		for more := 0; n < piece && err == nil; n += more { // not ReadFull, whose end is like that of a cut stream
			more, err = r.Read(b[n:])
		}
		if inflated, size = append(inflated, mem.SliceBuffer(b[:n])), size+n; size > MaxMessageSize {
			return nil, errTooLarge
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, status.Errorf(codes.Internal, "the request cannot be decompressed: %v", err)
	}
	return inflated, nil
}

// broken returns the error of a call whose request stopped coming. It is never io.EOF.
func (in *intake) broken(err error) error {
	if _, known := status.FromError(err); known {
		return err
	} else if in.ctx.Err() != nil {
		return in.ctx.Err()
	}
	return status.Errorf(codes.Canceled, "the request was cut short: %v", err)
}
