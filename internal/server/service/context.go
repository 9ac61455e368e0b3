package service

import (
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// CaveatContext returns a request's values for caveats, within their limit.
func CaveatContext(s *structpb.Struct) (map[string]any, error) {
	if len(s.GetFields()) == 0 {
		return nil, nil
	}
	if size := zed.SizeOf(s); size > index.MaxContextSize {
		return nil, refusal.New(index.OverLimit, "the context has %d bytes, and the limit is %d", size, index.MaxContextSize)
	}
	return zed.Values(s), nil
}
