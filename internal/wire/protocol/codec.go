package protocol

import (
	"bytes"

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
)

// Codec is protobuf without reflection, for messages that have vtprotobuf's methods.
type Codec struct{}

// A Frame is a message that is passed on without being decoded.
type Frame []byte

var standard = encoding.GetCodecV2(proto.Name)

// Name returns the standard codec's name, since the bytes are the same.
func (Codec) Name() string { return proto.Name }

// Marshal encodes a message.
func (Codec) Marshal(v any) (mem.BufferSlice, error) {
	b, err := Encode(v)
	return mem.BufferSlice{mem.SliceBuffer(b)}, err
}

// Encode is Marshal for plain bytes.
func Encode(v any) ([]byte, error) {
	switch m := v.(type) {
	case *Frame:
		return *m, nil
	case interface{ MarshalVT() ([]byte, error) }:
		return m.MarshalVT()
	}
	data, err := standard.Marshal(v)
	defer data.Free()
	return data.Materialize(), err
}

// Unmarshal decodes a message.
func (Codec) Unmarshal(data mem.BufferSlice, v any) error {
	b := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer b.Free()
	return Decode(b.ReadOnlyData(), v)
}

// Decode is Unmarshal for plain bytes. It keeps no part of its input.
func Decode(encoded []byte, v any) error {
	if f, ok := v.(*Frame); ok {
		*f = bytes.Clone(encoded)
		return nil
	}
	// vtprotobuf recurses without a limit, and a request's context can nest.
	// Below this size, the deepest nesting still needs only a little stack.
	const shallow = 64 << 10
	m, ok := v.(interface{ UnmarshalVT([]byte) error })
	if !ok || len(encoded) > shallow {
		return standard.Unmarshal(mem.BufferSlice{mem.SliceBuffer(encoded)}, v)
	}
	return m.UnmarshalVT(encoded)
}
