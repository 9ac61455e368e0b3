package service

import (
	"context"
	"time"

	"github.com/rosette-index/rosette/index"
)

// A comparison can take a core and much memory for a long time.
const (
	maxComparisons    = 2
	maxComparisonTime = 10 * time.Minute
)

// Impact compares a view with the one that after makes, when it is its turn.
func (c *Caller) Impact(ctx context.Context, before index.View, after func(context.Context) (index.View, error)) ([]index.Impact, error) {
	ctx, cancel := context.WithTimeout(ctx, maxComparisonTime)
	defer cancel()
	select {
	case c.service.comparisons <- struct{}{}:
		defer func() { <-c.service.comparisons }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	v, err := after(ctx)
	if err != nil {
		return nil, err
	}
	return v.Impact(c.Read(ctx, false), before)
}

// Try is [index.View.Try], within the node's memory.
func (c *Caller) Try(ctx context.Context, v index.View, tx *index.Transaction) (index.View, error) {
	return v.TryWithin(ctx, tx, int(c.service.limits.memory/partForTrial))
}
