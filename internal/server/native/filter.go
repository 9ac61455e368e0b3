package native

import (
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func (access) Filter(ctx context.Context, r *rosettev1.FilterRequest) (*rosettev1.FilterResponse, error) {
	q, err := listingOf(r, "")
	if err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	view, err := caller.Consult(ctx, boundOf(r.Consistency), q)
	if err != nil {
		return nil, err
	}
	answers, err := view.Filter(ctx, q, r.Ids)
	response := &rosettev1.FilterResponse{Revision: revisionOf(caller, view)}
	for i, answer := range answers {
		switch answer {
		case index.Allowed:
			response.Ids = append(response.Ids, r.Ids[i])
		case index.Conditional:
			response.ConditionalIds = append(response.ConditionalIds, r.Ids[i])
		}
	}
	return response, err
}

func (access) GetBitmap(ctx context.Context, r *rosettev1.GetBitmapRequest) (*rosettev1.GetBitmapResponse, error) {
	q, err := listingOf(r, r.Under)
	if err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	view, err := caller.Consult(ctx, boundOf(r.Consistency), q)
	if err != nil {
		return nil, err
	}
	response := &rosettev1.GetBitmapResponse{Count: &rosettev1.Count{}, Revision: revisionOf(caller, view)}
	var numbers []uint64
	for m, err := range view.ObjectsWithoutMissing(ctx, q, index.Position{}) {
		if err != nil {
			return nil, err
		} else if m.Access != index.Allowed {
			response.Count.Conditional++
			continue
		}
		// Were 007 taken for 7, access to the one would show the other.
		n, err := strconv.ParseUint(m.ID, 10, 64)
		if err != nil || m.ID[0] == '0' && m.ID != "0" {
			return nil, service.Malformed("id %.100q is not a decimal number below 2^64 without a leading zero, so it cannot go in a bitmap", m.ID)
		} else if n > math.MaxUint32 && !r.Wide {
			return nil, service.Malformed("id %s needs more than 32 bits: ask for a wide bitmap", m.ID)
		}
		numbers = append(numbers, n)
	}
	slices.Sort(numbers)
	response.Count.Allowed = uint64(len(numbers))
	response.Bitmap, err = portable(numbers, r.Wide)
	return response, err
}

func portable(numbers []uint64, wide bool) ([]byte, error) {
	if wide {
		b := roaring64.BitmapOf(numbers...)
		b.RunOptimize()
		return b.ToBytes()
	}
	b := roaring.New()
	for _, n := range numbers {
		b.Add(uint32(n))
	}
	b.RunOptimize()
	return b.ToBytes()
}
