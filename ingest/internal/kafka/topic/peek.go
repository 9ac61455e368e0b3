package topic

import (
	"context"
	"fmt"
)

// At returns the record at a position, whatever became of its transaction, or
// nil if compaction has taken it.
func (t *Topic) At(ctx context.Context, p Position) (*Record, error) {
	response, err := t.fetchPatiently(ctx, p, 1) // which brings one whole batch
	if err != nil {
		return nil, err
	}
	batches := batchesOf(response)
	if len(batches) == 0 {
		return nil, fmt.Errorf("the broker sent nothing from %v", p)
	}
	for _, b := range batches {
		for r, err := range b.each(p.Partition) {
			if err != nil || r.Offset > p.Offset {
				return nil, err
			} else if r.Offset == p.Offset {
				return &r, nil
			}
		}
	}
	return nil, nil
}

// Held looks at records that a transaction, still open before them, may keep
// from being read. Of those before end that match, it reports whether any is
// committed, and whether any is in an open transaction itself.
func (t *Topic) Held(ctx context.Context, from Position, end int64, match func(Record) bool) (committed, open bool, err error) {
	pending := map[int64]bool{} // by producer
	for from.Offset < end || len(pending) > 0 {
		response, err := t.fetchPatiently(ctx, from, fetchBytes)
		if err != nil {
			return false, false, err
		}
		if from.Offset >= response.HighWatermark {
			break
		}
		start := from.Offset
		for _, b := range batchesOf(response) {
			for r, err := range b.each(from.Partition) {
				switch {
				case err != nil:
					return false, false, err
				case r.Offset < start:
				case b.control && pending[b.producer] && isMarker(r, commitMarker):
					return true, false, nil
				case b.control:
					delete(pending, b.producer)
				case r.Offset >= end || !match(r):
				case !b.transactional:
					return true, false, nil
				default:
					pending[b.producer] = true
				}
				from.Offset = max(from.Offset, r.Offset+1)
			}
		}
		if from.Offset == start {
			return false, false, fmt.Errorf("the broker sent nothing from %v", from)
		} else if from.Offset >= response.HighWatermark {
			break
		}
	}
	return false, len(pending) > 0, nil
}
