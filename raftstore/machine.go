package raftstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
)

// A machine is the index as Raft's state machine.
//
// The index stores the position of the last entry that it holds in the same
// batch as that entry's effects. It may be ahead of where Raft believes it is,
// after a restart or a snapshot, and then skips the entries that it has.
//
// A refusal is an ordinary outcome, the same on every replica. Any other error
// means that this replica can no longer follow the log, and stops it for good.
type machine struct {
	db      *index.DB
	config  *Config
	stopped context.Context
	stop    context.CancelCauseFunc

	checkpoints checkpoints
	runs        runs
	shortOfDisk func() bool // runs wait while it is so
	awaitsRun   atomic.Bool // the leader has finished a turn that this replica has not

	applying sync.Mutex
	watch    *watch
	changed  atomic.Pointer[chan struct{}] // closed and replaced after each change
	unpruned atomic.Int64                  // bytes of log applied since the last snapshot
}

var _ raft.BatchingFSM = (*machine)(nil)

func newMachine(db *index.DB, config *Config) *machine {
	m := &machine{db: db, config: config, shortOfDisk: func() bool { return false }, watch: &watch{logger: config.Logger, level: slog.LevelWarn}}
	m.stopped, m.stop = context.WithCancelCause(context.Background())
	m.announce()
	return m
}

func (m *machine) announce() {
	next := make(chan struct{})
	if last := m.changed.Swap(&next); last != nil {
		close(*last)
	}
}

func (m *machine) Apply(log *raft.Log) any { return m.ApplyBatch([]*raft.Log{log})[0] }

// ApplyBatch answers each command with an *applied, or an error.
func (m *machine) ApplyBatch(logs []*raft.Log) []any {
	m.applying.Lock()
	defer m.applying.Unlock()
	responses := make([]any, len(logs))
	if m.stopped.Err() == nil {
		if err := m.watch.over(func() error { return m.applyAll(logs, responses) }); err != nil {
			m.stop(fmt.Errorf("apply the log: %w", err))
		}
	}
	if err := context.Cause(m.stopped); err != nil {
		for i := range responses {
			responses[i] = fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)
		}
	}
	return responses
}

func (m *machine) applyAll(logs []*raft.Log, responses []any) error {
	a := applier{machine: m, batch: m.db.NewBatch(), done: m.db.Applied()}
	defer m.announce()
	err := a.applyAll(logs, responses)
	if a.batch.Close(); err != nil {
		return err
	}
	return m.matchRuns()
}

func (a *applier) applyAll(logs []*raft.Log, responses []any) error {
	for i, log := range logs {
		const overhead = 128 // so that many tiny entries count too
		a.unpruned.Add(int64(len(log.Data)) + overhead)
		if log.Index <= a.done {
			continue
		}
		if log.Type == raft.LogCommand {
			began := time.Now()
			response, err := a.apply(log.Index, log.Data)
			if err != nil {
				return fmt.Errorf("entry %d: %w", log.Index, err)
			}
			response.took, responses[i] = time.Since(began), response
		}
		a.done = log.Index
	}
	if a.done == a.db.Applied() {
		return nil
	}
	return a.batch.Commit(a.done)
}

// install restores a snapshot that reaches at least a position, unless the
// index has got there by itself: revisions must never go back.
func (m *machine) install(r io.Reader, position uint64) error {
	m.applying.Lock()
	defer m.applying.Unlock()
	if m.db.Applied() < position {
		m.checkpoints.trim(0)
		m.stopRuns()
		return errors.Join(m.db.Restore(r), m.matchRuns())
	}
	_, err := io.Copy(io.Discard, r)
	return errors.Join(err, m.db.Sync())
}

// Snapshot copies nothing. See snapshots.
func (m *machine) Snapshot() (raft.FSMSnapshot, error) {
	m.unpruned.Store(0)
	return m, context.Cause(m.stopped)
}

// Persist makes the index durable, so that the log behind it can go.
func (m *machine) Persist(raft.SnapshotSink) error { return m.db.Sync() }

func (m *machine) Release() {}

// Restore has nothing left to do: the index was restored as the snapshot arrived.
func (m *machine) Restore(io.ReadCloser) error {
	m.announce()
	return nil
}
