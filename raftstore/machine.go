package raftstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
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
	stopped context.Context
	stop    context.CancelCauseFunc

	changed  atomic.Pointer[chan struct{}] // closed and replaced after each change
	unpruned atomic.Int64                  // bytes of log applied since the last snapshot
}

var _ raft.BatchingFSM = (*machine)(nil)

// An outcome is what became of one command.
type outcome struct {
	results []index.Result
	err     error
}

func newMachine(db *index.DB) *machine {
	m := &machine{db: db}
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

func (m *machine) ApplyBatch(logs []*raft.Log) []any {
	outcomes := make([]any, len(logs))
	if m.stopped.Err() == nil {
		if err := m.applyAll(logs, outcomes); err != nil {
			m.stop(fmt.Errorf("apply the log: %w", err))
		}
	}
	if err := context.Cause(m.stopped); err != nil {
		for i := range outcomes {
			outcomes[i] = outcome{err: fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)}
		}
	}
	return outcomes
}

func (m *machine) applyAll(logs []*raft.Log, outcomes []any) error {
	b := m.db.NewBatch()
	defer b.Close()
	applied := m.db.Applied()
	for i, log := range logs {
		const overhead = 128 // so that many tiny entries count too
		m.unpruned.Add(int64(len(log.Data)) + overhead)
		if log.Index <= applied || log.Type != raft.LogCommand {
			continue
		}
		var err error
		if outcomes[i], err = apply(b, log.Data); err != nil {
			return fmt.Errorf("entry %d: %w", log.Index, err)
		}
	}
	last := logs[len(logs)-1].Index
	if last <= applied {
		return nil
	}
	defer m.announce()
	return b.Commit(last)
}

func apply(b *index.Batch, data []byte) (outcome, error) {
	var command logpb.Command
	if err := command.UnmarshalVT(data); err != nil {
		return outcome{}, err
	}
	var o outcome
	for _, stored := range command.Transactions {
		tx, err := decodeTransaction(stored)
		if err != nil {
			return outcome{}, err
		}
		result, err := b.Apply(command.Tenant, tx, time.Unix(0, command.Time))
		if _, refused := errors.AsType[*index.Error](err); refused {
			o.err = err
			break
		} else if err != nil {
			return outcome{}, err
		}
		o.results = append(o.results, result)
	}
	return o, nil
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
