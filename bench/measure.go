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
	size    int           // the most that the next round of a closed loop may have
	fitting float64       // the calls that take a --round
	spent   time.Duration // with the drawing and the verifying
	cpu     time.Duration // the server's
	changed int
	writing time.Duration
	results []report.Result // by repeat
}

// measureAll repeats the scenarios as a whole, so that a passing disturbance spoils
// one repeat of several figures, and not all those of one.
func (h *harness) measureAll(ctx context.Context, r *report.Report) error {
	trials := make([][]*trial, len(h.scenarios))
	for i, s := range h.scenarios {
		for _, server := range h.servers {
			if s.suits(server.Address) {
				trials[i] = append(trials[i], &trial{asker: newAsker(h, server, s.name)})
			}
		}
	}
	for repeat := range h.repeat {
		for i, s := range h.scenarios {
			h.progress.begin(s.name)
			if err := h.measure(ctx, s, trials[i], repeat == 0); err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
		}
	}
	for i, s := range h.scenarios {
		var results []report.Result
		for _, l := range trials[i] {
			results = append(results, report.Median(l.results))
		}
		r.Add(results, s.peers())
	}
	return nil
}

// measure adds a result to each trial.
func (h *harness) measure(ctx context.Context, s scenario, trials []*trial, first bool) error {
	for _, l := range trials {
		if h.cold && l.server.process != nil {
			if err := errors.Join(l.server.stop(), l.server.start(ctx)); err != nil {
				return err
			}
		}
	}
	if first && !h.cold && h.warmup > 0 {
		if err := h.interleave(ctx, s, trials, h.warmup); err != nil {
			return err
		}
	}
	if err := h.interleave(ctx, s, trials, h.duration); err != nil {
		return err
	}
	for _, l := range trials {
		l.results = append(l.results, l.result(s))
	}
	return nil
}

func (l *trial) result(s scenario) report.Result {
	latency, calls := l.tally.Latency, l.tally.Latency.TotalCount()
	at := func(percentile float64) report.Nanos { return report.Nanos(latency.ValueAtPercentile(percentile)) }
	r := report.Result{
		Scenario: s.name, Target: l.server.Name, Kind: l.server.Kind,
		Calls: calls, PerSecond: float64(calls) / l.tally.Elapsed.Seconds(),
		P50: at(50), P99: at(99), P999: at(99.9), Max: at(100), CPU: report.Nanos(int64(l.cpu) / calls),
	}
	if l.changed > 0 {
		r.ChangesPerSecond = float64(l.changed) / l.writing.Seconds()
	}
	return r
}

// interleave gives the trials rounds in turn, so that all meet the same
// conditions, until each has been timed for a duration.
func (h *harness) interleave(ctx context.Context, s scenario, trials []*trial, duration time.Duration) error {
	// The oracle can be far slower than a target, and must not stretch a run without end.
	const patience = 5
	for _, l := range trials {
		l.tally, l.spent, l.cpu, l.changed, l.writing = pace.NewTally(), 0, 0, 0, 0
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
	// The last round is cut to the time that is left, with a tenth to spare so that it is the last.
	share := min(1, 1.1*(duration-before).Seconds()/h.round.Seconds())
	size := max(min(l.size, int(share*l.fitting)), clients)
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
	cpuBefore, err := l.server.cpu()
	if err != nil {
		return err
	}
	stop := func() error { return nil }
	if s.churn && l.server.Kind != target.Floor {
		stop = l.churn(ctx, h.changes)
	}
	err = l.tally.Round(ctx, calls, clients, h.rate)
	cpuAfter, cpuErr := l.server.cpu()
	if err := errors.Join(err, cpuErr, stop()); err != nil {
		return err
	}
	l.cpu += cpuAfter - cpuBefore
	for _, call := range calls {
		if err := call.Verify(); err != nil {
			return err
		}
	}
	l.fitting = float64(size) * h.round.Seconds() / max(l.tally.Elapsed-before, time.Microsecond).Seconds()
	l.size, l.spent = 8*size, l.spent+time.Since(start)
	return nil
}
