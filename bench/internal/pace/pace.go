// Package pace times prepared calls, in a closed or an open loop.
package pace

import (
	"context"
	"sync/atomic"
	"time"

	hdr "github.com/HdrHistogram/hdrhistogram-go"
	"golang.org/x/sync/errgroup"
)

// A Call is timed while it runs. The caller of Round must verify its answer afterwards.
type Call struct {
	Run    func(context.Context) error
	Verify func() error
}

// A Tally sums rounds.
type Tally struct {
	Latency *hdr.Histogram // in nanoseconds
	Elapsed time.Duration
}

// NewTally returns a tally that keeps three digits of latencies up to a day.
func NewTally() *Tally { return &Tally{Latency: hdr.New(1, int64(24*time.Hour), 3)} }

// Round shares calls among clients. With a rate of 0, each client calls again as
// soon as it has an answer. Otherwise call i is due at i/rate, and is timed from
// then: the wait for a free client counts, so a stall cannot hide its backlog.
func (t *Tally) Round(ctx context.Context, calls []Call, clients int, rate float64) error {
	took := make([]time.Duration, len(calls))
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	start := time.Now()
	for range clients {
		group.Go(func() error {
			for i := int(next.Add(1)) - 1; i < len(calls); i = int(next.Add(1)) - 1 {
				from := time.Now()
				if rate > 0 {
					from = start.Add(time.Duration(float64(i) / rate * float64(time.Second)))
					if err := Until(ctx, from); err != nil {
						return err
					}
				}
				if err := calls[i].Run(ctx); err != nil {
					return err
				}
				took[i] = time.Since(from)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	t.Elapsed += time.Since(start)
	for _, latency := range took {
		if err := t.Latency.RecordValue(int64(latency)); err != nil {
			return err
		}
	}
	return nil
}

// Until waits for a time, or for ctx to end.
func Until(ctx context.Context, due time.Time) error {
	if wait := time.Until(due); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
