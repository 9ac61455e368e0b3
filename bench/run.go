package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"

	"github.com/rosette-index/rosette/bench/internal/child"
	"github.com/rosette-index/rosette/bench/internal/report"
	"github.com/rosette-index/rosette/bench/internal/target"
)

// A harness is one run.
type harness struct {
	*options
	progress *progress
	data     *dataset
	servers  []*endpoint
}

func run(ctx context.Context, o *options, out, log io.Writer) (_ *report.Report, err error) {
	ctx, cancel := context.WithTimeout(ctx, o.timeout)
	defer cancel()
	h := &harness{options: o, progress: &progress{w: log}}
	defer func() {
		for _, s := range h.servers {
			err = errors.Join(err, s.close())
		}
	}()
	if err := errors.Join(os.MkdirAll(o.out, 0o755), h.prepare(ctx)); err != nil {
		return nil, err
	}
	r := &report.Report{
		Workload: h.data.name, Tuples: h.data.tuples, Settings: o.settings,
		Platform: fmt.Sprintf("%s %s/%s, %d cores", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU()),
	}
	if err := h.measureAll(ctx, r); err != nil {
		return nil, err
	}
	for _, s := range h.servers {
		if s.notePeak(); s.cost != nil {
			r.Loads = append(r.Loads, s.cost)
		}
	}
	if o.kafka.Topic != "" {
		h.progress.begin("catch up from Kafka")
		load, err := h.catchUp(ctx)
		if err != nil {
			return nil, fmt.Errorf("catch up from Kafka: %w", err)
		}
		r.Loads = append(r.Loads, load)
	}
	_, err = io.WriteString(out, r.Table())
	return r, errors.Join(err, r.Save(o.out))
}

// prepare loads no target until all have been found fit.
func (h *harness) prepare(ctx context.Context) (err error) {
	var empty []*endpoint
	for _, text := range h.targets {
		s := &endpoint{}
		h.servers = append(h.servers, s)
		if err := s.open(ctx, text, h.options); err != nil {
			return err
		}
		if slices.ContainsFunc(h.servers, func(other *endpoint) bool { return other != s && other.Name == s.Name }) {
			return fmt.Errorf("two targets are called %s: add ?name=NAME to one", s.Name)
		}
		if _, ok := s.Driver.(target.Browser); !ok && h.shaped() {
			return fmt.Errorf("%s cannot take a shape", s.Name)
		}
		switch filled, err := s.Attach(ctx); {
		case err != nil:
			return fmt.Errorf("%s: %w", s.Name, err)
		case !filled:
			empty = append(empty, s)
		case h.replace:
			if err := s.Driver.(target.Browser).Clear(ctx); err != nil {
				return fmt.Errorf("clear %s: %w", s.Name, err)
			}
			empty = append(empty, s)
		case !h.asIs:
			return fmt.Errorf("%s already has data: empty it, or pass --as-is if it holds this workload", s.Name)
		}
	}
	h.progress.begin("work out the answers")
	if h.changelog != "" {
		h.data, err = readChangelog(ctx, h.options)
	} else {
		h.data, err = generate(h.options)
	}
	if err != nil {
		return err
	}
	for _, s := range empty {
		h.progress.begin("load " + s.Name)
		if err := s.fill(ctx, h.data, h.options, h.progress); err != nil {
			return fmt.Errorf("load %s: %w", s.Name, err)
		}
	}
	floor := &endpoint{}
	h.servers = append(h.servers, floor)
	return floor.spawn(ctx, target.Floor, child.Options{})
}
