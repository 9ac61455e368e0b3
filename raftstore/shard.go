// Package raftstore is one shard: a Raft group whose state machine is the index
// of its tenants.
//
// The log carries transactions, stamped with the leader's time, and each
// replica derives its own sets from them. A write is acknowledged once a quorum
// has synced it to the log and the leader has applied it. The index is not
// synced for each write; after a crash it catches up from the log.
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
	"github.com/rosette-index/rosette/raftstore/internal/logstore"
)

// After any of these errors but the last, nothing was written.
var (
	ErrNotLeader      = errors.New("this replica does not lead its shard")
	ErrStopped        = errors.New("the replica has stopped")
	ErrOverloaded     = errors.New("the shard cannot take the write now")
	ErrConflict       = errors.New("a record has changed")
	ErrOutcomeUnknown = errors.New("the write may or may not have been applied")
)

// DefaultElectionTimeout lets writes resume within about two seconds of a
// leader's death.
const DefaultElectionTimeout = 500 * time.Millisecond

// Config describes a shard's replica.
type Config struct {
	Dir string
	// ID names the replica among the shard's members, and is its address on the
	// Network. A replica that has lost its Dir must come back under another.
	ID string
	// Network reaches the other members. A shard without one has no others.
	Network raft.StreamLayer
	// Founders are the first voters, given to each of them. They matter only
	// while Dir is empty; a replica without them waits to be added by a leader.
	Founders []string
	// Rules returns the newest rules that every member of the shard is known to have,
	// and that a later member must have too. As leader, the replica moves the shard on
	// to them. Without it, a shard takes up new rules only while it has one member.
	Rules func() index.Rules
	// Clock tells the time, and why not to trust it. Until it can be trusted, the
	// replica stamps no write and collects no history. The default is the system's.
	Clock func() (time.Time, error)
	// SetAside is the last resort for an entry that the replica cannot survive.
	SetAside SetAside

	ElectionTimeout time.Duration
	DiskReserve     int64 // the free bytes below which writes are refused
	Index           index.Options
	Logger          *slog.Logger // the default is slog's
}

// A Shard is this node's replica of a shard. It is safe for concurrent use.
type Shard struct {
	config  Config
	db      *index.DB
	log     *logstore.Store
	raftLog *raftLog
	machine *machine
	raft    *raft.Raft
	network *transport // nil without a Config.Network, and then there are no followers

	led        atomic.Uint64 // the term in which it leads, having applied all earlier ones
	opening    atomic.Uint64 // the entry by which it knew that
	removals   atomic.Int64  // of members, that it has begun and not yet applied
	queues     queues
	followers  followers
	background sync.WaitGroup
}

// Open opens the replica in config.Dir, and creates it if there is none.
func Open(config Config) (_ *Shard, err error) {
	config.Logger = cmp.Or(config.Logger, slog.Default())
	config.ElectionTimeout = cmp.Or(config.ElectionTimeout, DefaultElectionTimeout)
	config.Index.FS = cmp.Or(config.Index.FS, vfs.Default)
	if config.Clock == nil {
		config.Clock = func() (time.Time, error) { return time.Now(), nil }
	}
	fs := config.Index.FS
	s := &Shard{config: config}
	if s.log, err = logstore.Open(fs, fs.PathJoin(config.Dir, "log")); err != nil {
		return nil, err
	}
	if s.db, err = index.Open(fs.PathJoin(config.Dir, "index"), config.Index); err != nil {
		return nil, errors.Join(err, s.log.Close())
	}
	s.machine = newMachine(s.db, &s.config)
	s.machine.shortOfDisk = s.shortOfDisk
	if err = s.machine.checkSetAside(); err == nil {
		err = s.startRaft()
	}
	if err != nil {
		return nil, errors.Join(err, s.db.Close(), s.log.Close())
	}
	s.background.Go(s.followLeadership)
	s.background.Go(s.tendJobs)
	s.background.Go(s.warm)
	s.background.Go(s.pruneLog)
	s.background.Go(s.collectVersions)
	s.background.Go(func() { s.every(checkpointLife/4, func() { s.machine.checkpoints.trim(maxCheckpoints) }) })
	return s, nil
}

func (s *Shard) startRaft() error {
	snapshots, err := openSnapshots(s.machine, s.log)
	if err != nil {
		return err
	}
	timeout := s.config.ElectionTimeout
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(s.config.ID), raftLogger(s.machine.stopped, s.config.Logger)
	c.NoSnapshotRestoreOnStart, c.ShutdownOnRemove = true, false
	c.BatchApplyCh, c.MaxAppendEntries = true, 256 // concurrent writes share a sync
	c.HeartbeatTimeout, c.ElectionTimeout, c.LeaderLeaseTimeout = timeout+1, timeout+1, timeout
	c.CommitTimeout = timeout / 20

	s.raftLog = &raftLog{Store: s.log, shard: s}
	network := s.transport(c)
	s.network, _ = network.(*transport)
	switch started, err := raft.HasExistingState(s.log, s.log, snapshots); {
	case err != nil:
		return err
	case !started && s.db.Applied() > 0:
		return errors.New("the index has data but the log is gone: files are missing from the data directory")
	case len(s.config.Founders) > 0 && s.db.Applied() == 0:
		if err := s.found(snapshots); err != nil {
			return err
		}
	}
	if s.raft, err = raft.NewRaft(c, s.machine, s.raftLog, s.log, snapshots, network); err != nil {
		return err
	}
	if s.network != nil {
		s.background.Go(s.network.receive)
	}
	if !s.soleVoter() {
		return nil
	}
	// A sole voter has nobody to wait for. Shortening its timeout, by however
	// little, makes Raft look at it at once.
	shorter := s.raft.ReloadableConfig()
	shorter.HeartbeatTimeout = timeout
	return s.raft.ReloadConfig(shorter)
}

// found writes the first entry of a new log. Raft's BootstrapCluster would not
// finish what a crash had cut short between the term and the entry.
func (s *Shard) found(snapshots *snapshots) error {
	if last, err := s.log.LastIndex(); err != nil || last > 0 || snapshots.last != nil {
		return err
	}
	if term, err := s.log.GetUint64(currentTermKey); err != nil {
		return err
	} else if term == 0 {
		if err := s.log.SetUint64(currentTermKey, 1); err != nil {
			return err
		}
	}
	var voters raft.Configuration
	for _, id := range s.config.Founders {
		voters.Servers = append(voters.Servers, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
	}
	return s.log.StoreLog(&raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(voters)})
}

// await runs a call to Raft, which has no context, and may never return once
// Raft is shut down.
func (s *Shard) await(ctx context.Context, call func() error) error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-s.Done():
		return s.Err()
	}
}

// Stop takes the replica out of its shard, and fails the calls that are waiting.
// Its views can be read until Close.
func (s *Shard) Stop() error {
	s.machine.stop(errors.New("it was shut down"))
	if s.network != nil {
		s.network.stopHeartbeats()
	}
	shutdown := s.raft.Shutdown()
	var err error
	if s.config.Network != nil {
		err = s.config.Network.Close() // or Raft would wait for calls to silent peers
	}
	err = errors.Join(err, shutdown.Error())
	s.background.Wait()
	s.machine.checkpoints.trim(0)
	return err
}

// Close stops the replica and closes its files. All other calls must have returned.
func (s *Shard) Close() error { return errors.Join(s.Stop(), s.db.Close(), s.log.Close()) }

// Done is closed when the replica stops, by Stop or by a failure of its storage.
func (s *Shard) Done() <-chan struct{} { return s.machine.stopped.Done() }

// Err returns why the replica has stopped, or nil.
func (s *Shard) Err() error {
	if cause := context.Cause(s.machine.stopped); cause != nil {
		return fmt.Errorf("%w: %w", ErrStopped, cause)
	}
	return nil
}

// Changed returns a channel that is closed at the next change of the replica's
// contents or of its leadership.
func (s *Shard) Changed() <-chan struct{} { return *s.machine.changed.Load() }

// Await returns once a condition on the replica holds. It tests the condition
// at first and after each change.
func (s *Shard) Await(ctx context.Context, condition func() bool) error {
	for {
		changed := s.Changed()
		if condition() {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.Done():
			return s.Err()
		}
	}
}

// View returns the newest revision of a tenant that the replica has.
// Whether to trust its time is for the caller to ask the Clock.
func (s *Shard) View(tenant string) index.View {
	now, _ := s.config.Clock()
	return s.db.View(tenant, now)
}

// Copy pins a tenant as the replica has it, or returns nil if it has none.
func (s *Shard) Copy(tenant string) *index.Copy { return s.db.Copy(tenant) }

// Tenants returns the names of the tenants that the replica has.
func (s *Shard) Tenants() []string { return s.db.Tenants() }

// Applied returns the position in the log of the last entry that the index holds.
func (s *Shard) Applied() uint64 { return s.db.Applied() }

// Oldest returns the position of the first entry that the log still has, or zero.
func (s *Shard) Oldest() uint64 {
	first, _ := s.log.FirstIndex() // Raft itself reports a log that cannot be read
	return first
}

// DiskUsage returns the bytes that the index takes on disk.
func (s *Shard) DiskUsage() uint64 { return s.db.DiskUsage() }

// ClosureWork is that of the index: see [index.DB.ClosureWork].
func (s *Shard) ClosureWork() uint64 { return s.db.ClosureWork() }
