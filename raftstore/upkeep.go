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

func (s *Shard) warm() {
	if err := s.db.Warm(s.machine.stopped); err != nil && s.Err() == nil {
		s.config.Logger.Warn("the cache could not be filled ahead", "error", err)
	}
}

// pruneLog takes a snapshot, and so cuts the log, when the log has grown or the
// writes have paused. Raft's own trigger counts entries, whatever their size.
//
// While writes go on, it keeps the entries since the snapshot before, so that a
// follower that is a little behind does not need a snapshot of its own. Even a
// small log is cut every hour, since it may name people who have been erased.
func (s *Shard) pruneLog() {
	const large, idleTicks, oldTicks = 32 << 20, 30, 3600
	var before int64
	var cutAt uint64
	var quiet, age int
	s.every(time.Second, func() {
		if err := s.raftLog.resumeCut(); err != nil {
			s.config.Logger.Warn("cannot cut the log", "error", err)
		}
		// Raft can go on from its newest snapshot without that one's last entry, but from no other.
		if _, installing := s.raftLog.needed(); installing {
			return
		}
		now, last := s.machine.unpruned.Load(), s.raft.LastIndex()
		if quiet, age = quiet+1, age+1; now != before {
			before, quiet = now, 0
		}
		var keep uint64
		switch alone := len(s.Members()) == 1; {
		case (now >= large || age >= oldTicks) && !alone:
			keep = last - min(cutAt, last)
		case now >= large, age >= oldTicks, now >= large/128 && (quiet >= idleTicks || quiet > 0 && alone):
		default:
			return
		}
		c := s.raft.ReloadableConfig()
		usual := c
		c.TrailingLogs, cutAt, age = keep, last, 0
		err := s.raft.ReloadConfig(c)
		if err == nil {
			err = s.await(context.Background(), func() error { return s.raft.Snapshot().Error() })
		}
		if err = cmp.Or(s.raft.ReloadConfig(usual), err); err != nil && s.Err() == nil {
			s.config.Logger.Warn("cannot cut the log", "error", err)
		}
	})
}

// collectVersions frees old revisions, which so take at most an eighth more
// space than the history needs.
func (s *Shard) collectVersions() {
	history := cmp.Or(s.config.Index.History, index.DefaultHistory)
	interval := max(history/8, time.Second)
	var last time.Time // so a node that is often restarted still collects
	s.every(min(interval, time.Minute), func() {
		if err := s.db.Scrub(s.machine.stopped); err != nil && s.Err() == nil {
			s.config.Logger.Warn("cannot yet scrub erased names, or a deleted or moved tenant, from the disk", "error", err)
		}
		now, distrust := s.config.Clock()
		if distrust != nil || time.Since(last) < interval {
			return
		}
		last = time.Now()
		if err := s.db.Collect(s.machine.stopped, now); err != nil && s.Err() == nil {
			s.config.Logger.Warn("cannot collect old revisions", "error", err)
		}
	})
}
