package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/report"
	"github.com/rosette-index/rosette/bench/internal/target"
)

// A trial is one scenario on one server.
type trial struct {
	*asker
	tally   *pace.Tally
	size    int           // of the next round of a closed loop
	spent   time.Duration // with the drawing and the verifying
	changed int
	writing time.Duration
}

func (h *harness) measure(ctx context.Context, s scenario) ([]report.Result, error) {
	var trials []*trial
	for _, server := range h.servers {
		if !s.suits(server.Kind) {
			continue
		}
		if h.cold && server.process != nil {
			if err := errors.Join(server.stop(), server.start(ctx)); err != nil {
				return nil, err
			}
		}
		trials = append(trials, &trial{asker: newAsker(h, server, s.name), size: 1})
	}
	if !h.cold && h.warmup > 0 {
		if err := h.interleave(ctx, s, trials, h.warmup); err != nil {
			return nil, err
		}
	}
	if err := h.interleave(ctx, s, trials, h.duration); err != nil {
		return nil, err
	}
	var results []report.Result
	for _, l := range trials {
		latency := l.tally.Latency
		at := func(percentile float64) report.Nanos { return report.Nanos(latency.ValueAtPercentile(percentile)) }
		r := report.Result{
			Scenario: s.name, Target: l.server.Name, Kind: l.server.Kind,
			Calls: latency.TotalCount(), PerSecond: float64(latency.TotalCount()) / l.tally.Elapsed.Seconds(),
			P50: at(50), P99: at(99), P999: at(99.9), Max: at(100),
		}
		if l.changed > 0 {
			r.ChangesPerSecond = float64(l.changed) / l.writing.Seconds()
		}
		results = append(results, r)
	}
	return results, nil
}

// interleave gives the trials rounds in turn, so that all meet the same
// conditions, until each has been timed for a duration.
func (h *harness) interleave(ctx context.Context, s scenario, trials []*trial, duration time.Duration) error {
	// The oracle can be far slower than a target, and must not stretch a run without end.
	const patience = 5
	for _, l := range trials {
		l.tally, l.spent, l.changed, l.writing = pace.NewTally(), 0, 0, 0
	}
	for busy := true; busy; {
		busy = false
		for _, l := range trials {
			if l.tally.Elapsed >= duration || l.spent >= patience*duration {
				continue
			}
			if err := h.drive(ctx, s, l, duration); err != nil {
				return fmt.Errorf("%s: %w", l.server.Name, err)
			}
			busy = h.rate == 0
			h.progress.advance(l.tally.Elapsed.Seconds() / duration.Seconds())
		}
	}
	return nil
}

// drive runs one round. An open loop has only one, since a pause would clear its backlog.
func (h *harness) drive(ctx context.Context, s scenario, l *trial, duration time.Duration) error {
	clients, start, before := 1, time.Now(), l.tally.Elapsed
	if s.parallel || h.rate > 0 {
		clients = h.clients
	}
	size := max(l.size, clients)
	if h.rate > 0 {
		size = max(int(h.rate*duration.Seconds()), 1)
	}
	calls := make([]pace.Call, size)
	for i := range calls {
		calls[i] = s.draw(l.asker)
	}
	if size >= 1000 {
		runtime.GC() // of the oracle's garbage, outside the timing
	}
	stop := func() error { return nil }
	if s.churn && l.server.Kind != target.Floor {
		stop = l.churn(ctx, h.changes)
	}
	err := l.tally.Round(ctx, calls, clients, h.rate)
	if err := errors.Join(err, stop()); err != nil {
		return err
	}
	for _, call := range calls {
		if err := call.Verify(); err != nil {
			return err
		}
	}
	fitting := float64(size) * h.round.Seconds() / max(l.tally.Elapsed-before, time.Microsecond).Seconds()
	l.size, l.spent = min(int(fitting), 8*size), l.spent+time.Since(start)
	return nil
}
