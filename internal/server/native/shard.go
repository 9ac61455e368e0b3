package native

import (
	"context"

	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func (nodes) RemoveShard(ctx context.Context, r *rosettev1.RemoveShardRequest) (*rosettev1.RemoveShardResponse, error) {
	return &rosettev1.RemoveShardResponse{}, service.CallerOf(ctx).Node().RemoveShard(ctx, int(r.Id))
}
