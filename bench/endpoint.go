package main

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/rosette-index/rosette/bench/internal/child"
	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/report"
	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/ingest"
)

// local is the target that the harness runs itself.
const local = "local"

// An endpoint is a target in use.
type endpoint struct {
	target.Address
	target.Driver
	web     *target.Web
	process *child.Process // nil if it is remote
	cost    *report.Load   // nil unless this run loaded it
}

func (s *endpoint) open(ctx context.Context, text string, o *options) (err error) {
	if text == local {
		return s.spawn(ctx, target.Rosette, o.node)
	}
	if s.Address, err = target.Parse(text); err == nil {
		err = s.dial()
	}
	return err
}

func (s *endpoint) dial() (err error) {
	s.web = target.NewWeb(s.Address)
	s.Driver, err = target.Dial(s.Address)
	return err
}

func (s *endpoint) hangUp() error {
	s.web.CloseIdleConnections()
	err := s.Close()
	s.Driver = nil
	return err
}

func (s *endpoint) spawn(ctx context.Context, kind string, options child.Options) (err error) {
	if s.process, err = child.New(kind, options); err != nil {
		return err
	}
	s.Address = s.process.Address
	return s.start(ctx)
}

func (s *endpoint) start(ctx context.Context) (err error) {
	if err := s.process.Start(ctx); err != nil {
		return err
	}
	if err = s.dial(); err == nil {
		_, err = s.Attach(ctx) // connects outside any timing
	}
	return err
}

func (s *endpoint) stop() error {
	s.notePeak()
	return errors.Join(s.hangUp(), s.process.Stop())
}

// cpu returns the time that the server has run, or 0 if it is remote.
func (s *endpoint) cpu() (time.Duration, error) {
	if s.process == nil {
		return 0, nil
	}
	return s.process.CPU()
}

func (s *endpoint) notePeak() {
	if s.process != nil && s.cost != nil {
		s.cost.ServingRSS = max(s.cost.ServingRSS, s.process.PeakRSS())
	}
}

func (s *endpoint) close() (err error) {
	if s.Driver != nil {
		err = s.hangUp()
	}
	if s.process != nil {
		err = errors.Join(err, s.process.Close())
	}
	return err
}

// fill times the load. It then restarts a local node, which tells the memory and
// the profile of loading from those of serving.
func (s *endpoint) fill(ctx context.Context, d *dataset, o *options, p *progress) error {
	start, sent := time.Now(), 0
	if err := s.Load(ctx, func(yield func(*ingest.FileEntry, error) bool) {
		for e, err := range d.entries {
			if !yield(e, err) || err != nil {
				return
			}
			sent += len(e.Touch) + len(e.Delete)
			p.advance(float64(sent) / float64(d.tuples))
		}
	}); err != nil {
		return err
	}
	s.cost = &report.Load{Target: s.Name, TuplesPerSecond: float64(d.tuples) / time.Since(start).Seconds()}
	if s.process == nil {
		return pace.Until(ctx, time.Now().Add(o.settle))
	}
	if err := s.stop(); err != nil {
		return err
	}
	s.cost.LoadingRSS, s.cost.ServingRSS = s.cost.ServingRSS, 0
	if profile := s.process.Profile; profile != "" {
		if err := os.Rename(profile, profile+".load"); err != nil {
			return err
		}
	}
	disk, err := s.process.DiskBytes()
	if err != nil {
		return err
	}
	start = time.Now()
	err = s.start(ctx)
	s.cost.DiskPerTuple, s.cost.Ready = float64(disk)/float64(d.tuples), report.Nanos(time.Since(start))
	return err
}
