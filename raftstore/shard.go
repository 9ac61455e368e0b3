// Package raftstore is one shard: a Raft group whose state machine is the index
// of its tenants.
//
// The log carries transactions, stamped with the leader's time, and each
// replica derives its own sets from them. A write is acknowledged once it is
// synced to the log and applied. The index is not synced for each write; after
// a crash it catches up from the log.
package raftstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
	"github.com/rosette-index/rosette/raftstore/internal/logstore"
)

var (
	// ErrUnavailable means that the shard cannot serve now. Nothing was written.
	ErrUnavailable = errors.New("the shard is unavailable")
	// ErrOutcomeUnknown means that a write may or may not take effect.
	ErrOutcomeUnknown = errors.New("the write may or may not have been applied")
)

// Config describes a shard's replica.
type Config struct {
	Dir    string
	NodeID string
	Index  index.Options
	Logger *slog.Logger // the default is slog's
}

// A Shard is this node's replica of a shard. It is safe for concurrent use.
type Shard struct {
	config  Config
	db      *index.DB
	log     *logstore.Store
	machine *machine
	raft    *raft.Raft

	ready      atomic.Bool // it leads, and has applied all earlier terms
	background sync.WaitGroup
}

// Open opens the replica in config.Dir. If there is none, it starts a new shard
// of which this node is the only voter.
func Open(config Config) (_ *Shard, err error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.Index.FS = cmp.Or(config.Index.FS, vfs.Default)
	fs := config.Index.FS
	s := &Shard{config: config}
	if s.log, err = logstore.Open(fs, fs.PathJoin(config.Dir, "log")); err != nil {
		return nil, err
	}
	if s.db, err = index.Open(fs.PathJoin(config.Dir, "index"), config.Index); err != nil {
		return nil, errors.Join(err, s.log.Close())
	}
	s.machine = newMachine(s.db)
	if err := s.startRaft(); err != nil {
		return nil, errors.Join(err, s.db.Close(), s.log.Close())
	}
	s.background.Go(s.followLeadership)
	s.background.Go(s.pruneLog)
	s.background.Go(s.collectVersions)
	return s, nil
}

func (s *Shard) startRaft() error {
	snapshots, err := openSnapshots(s.db, s.log)
	if err != nil {
		return err
	}
	c := raft.DefaultConfig()
	c.LocalID = raft.ServerID(s.config.NodeID)
	c.Logger = raftLogger(s.config.Logger)
	c.NoSnapshotRestoreOnStart = true
	c.BatchApplyCh, c.MaxAppendEntries = true, 256 // concurrent writes share a sync
	c.TrailingLogs = 0
	// A sole voter hears from nobody, so these only delay its start.
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = 50*time.Millisecond, 50*time.Millisecond, 50*time.Millisecond

	address, transport := raft.NewInmemTransport(raft.ServerAddress(s.config.NodeID))
	switch started, err := raft.HasExistingState(s.log, s.log, snapshots); {
	case err != nil:
		return err
	case !started && s.db.Applied() > 0:
		return errors.New("the index has data but the log is gone: files are missing from the data directory")
	case !started:
		voters := raft.Configuration{Servers: []raft.Server{{ID: c.LocalID, Address: address}}}
		if err := raft.BootstrapCluster(c, s.log, s.log, snapshots, transport, voters); err != nil {
			return err
		}
	}
	s.raft, err = raft.NewRaft(c, s.machine, s.log, s.log, snapshots, transport)
	return err
}

// followLeadership keeps ready true to its meaning. A new leader knows that it
// has applied all that was ever committed only after a barrier.
func (s *Shard) followLeadership() {
	for {
		select {
		case <-s.Done():
			return
		case leads := <-s.raft.LeaderCh():
			s.ready.Store(false)
			s.ready.Store(leads && s.await(context.Background(), s.raft.Barrier(0)) == nil)
			s.machine.announce()
		}
	}
}

// await waits for a future, which may never complete once Raft is shut down.
func (s *Shard) await(ctx context.Context, f raft.Future) error {
	done := make(chan error, 1)
	go func() { done <- f.Error() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-s.Done():
		return s.Err()
	}
}

// Close stops the replica. All other calls must have returned.
func (s *Shard) Close() error {
	s.machine.stop(errors.New("the shard is closed"))
	err := s.raft.Shutdown().Error()
	s.background.Wait()
	return errors.Join(err, s.db.Close(), s.log.Close())
}

// Done is closed when the replica stops, by Close or by a failure of its storage.
func (s *Shard) Done() <-chan struct{} { return s.machine.stopped.Done() }

// Err returns why the replica has stopped, or nil.
func (s *Shard) Err() error { return context.Cause(s.machine.stopped) }

// Ready reports whether the replica can take writes, and holds every write that
// was ever acknowledged.
func (s *Shard) Ready() bool { return s.ready.Load() && s.machine.stopped.Err() == nil }

// Await returns once a condition on the replica holds. It tests the condition
// at first and after each change.
func (s *Shard) Await(ctx context.Context, condition func() bool) error {
	for {
		changed := *s.machine.changed.Load()
		if condition() {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.Done():
			return fmt.Errorf("%w: %w", ErrUnavailable, s.Err())
		}
	}
}

// View returns the newest revision of a tenant that the replica has.
func (s *Shard) View(tenant string) index.View { return s.db.View(tenant, time.Now()) }

// Write applies transactions to a tenant in order, and returns the results of
// those that are durable. It stops at the first that is refused, and returns
// that one's [*index.Error] too.
func (s *Shard) Write(ctx context.Context, tenant string, transactions ...*index.Transaction) ([]index.Result, error) {
	if err := index.CheckTenantName(tenant); err != nil {
		return nil, err
	}
	command := &logpb.Command{Tenant: tenant}
	var malformed error
	for _, tx := range transactions {
		if malformed = tx.Check(); malformed != nil {
			break
		}
		command.Transactions = append(command.Transactions, encodeTransaction(tx))
	}
	if len(command.Transactions) == 0 {
		return nil, malformed
	}
	o := s.propose(ctx, command)
	return o.results, cmp.Or(o.err, malformed)
}

func (s *Shard) propose(ctx context.Context, command *logpb.Command) outcome {
	if err := cmp.Or(ctx.Err(), s.Await(ctx, s.Ready)); err != nil {
		return outcome{err: err}
	}
	command.Time = time.Now().UnixNano()
	data, err := command.MarshalVT()
	if err != nil {
		return outcome{err: err}
	}
	future := s.raft.Apply(data, 0)
	switch err := s.await(ctx, future); {
	case errors.Is(err, raft.ErrNotLeader):
		return outcome{err: fmt.Errorf("%w: %w", ErrUnavailable, err)}
	case err != nil:
		return outcome{err: fmt.Errorf("%w: %w", ErrOutcomeUnknown, err)}
	}
	return future.Response().(outcome)
}
