package raftstore

import (
	"cmp"
	"context"
	"time"

	"github.com/rosette-index/rosette/index"
)

// every calls fn at an interval, until the replica stops.
func (s *Shard) every(interval time.Duration, fn func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-s.Done():
			return
		case <-ticker.C:
			fn()
		}
	}
}

// pruneLog takes a snapshot, and so cuts the log, when the log has grown or the
// writes have paused. Raft's own trigger counts entries, whatever their size.
func (s *Shard) pruneLog() {
	const large = 16 << 20
	var before int64
	s.every(time.Second, func() {
		now := s.machine.unpruned.Load()
		if now >= large || now >= large/64 && now == before {
			if err := s.await(context.Background(), s.raft.Snapshot()); err != nil && s.Err() == nil {
				s.config.Logger.Warn("cannot cut the log", "error", err)
			}
		}
		before = now
	})
}

// collectVersions frees old revisions, which so take at most an eighth more
// space than the history needs.
func (s *Shard) collectVersions() {
	history := cmp.Or(s.config.Index.History, index.DefaultHistory)
	interval := max(history/8, time.Second)
	var last time.Time // so a node that is often restarted still collects
	s.every(min(interval, time.Minute), func() {
		if time.Since(last) < interval {
			return
		}
		last = time.Now()
		if err := s.db.Collect(s.machine.stopped, time.Now()); err != nil && s.Err() == nil {
			s.config.Logger.Warn("cannot collect old revisions", "error", err)
		}
	})
}
