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
func (c *Caller) Impact(ctx context.Context, before index.View, after func() (index.View, error)) ([]index.Impact, error) {
	ctx, cancel := context.WithTimeout(ctx, maxComparisonTime)
	defer cancel()
	select {
	case c.service.comparisons <- struct{}{}:
		defer func() { <-c.service.comparisons }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	v, err := after()
	if err != nil {
		return nil, err
	}
	return v.Impact(c.Read(ctx, false), before)
}
