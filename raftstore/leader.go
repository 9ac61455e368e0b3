package raftstore

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"
)

// followLeadership keeps led true to its meaning. A new leader knows that it has
// applied all that was ever committed only after a barrier.
func (s *Shard) followLeadership() {
	elections := make(chan raft.Observation, 16)
	s.raft.RegisterObserver(raft.NewObserver(elections, false, func(o *raft.Observation) bool {
		_, ok := o.Data.(raft.LeaderObservation)
		return ok
	}))
	for {
		select {
		case <-s.Done():
			return
		case <-elections:
		case <-s.raft.LeaderCh():
		}
		s.machine.announce()
		for term := s.raft.CurrentTerm(); s.raft.State() == raft.Leader && s.led.Load() != term && s.Err() == nil; term = s.raft.CurrentTerm() {
			if s.await(context.Background(), s.passBarrier) == nil && s.raft.CurrentTerm() == term {
				s.led.Store(term)
				s.machine.announce()
			}
		}
	}
}

func (s *Shard) passBarrier() error { return s.raft.Barrier(0).Error() }

// Term returns the term in which the replica leads, or zero. It may have been
// deposed without knowing it yet.
func (s *Shard) Term() uint64 {
	if term := s.led.Load(); s.raft.State() == raft.Leader && s.raft.CurrentTerm() == term && s.machine.stopped.Err() == nil {
		return term
	}
	return 0
}

// Leads reports whether the replica has a Term.
func (s *Shard) Leads() bool { return s.Term() != 0 }

// Leader returns the member that the replica believes to lead, or nothing.
func (s *Shard) Leader() string {
	_, id := s.raft.LeaderWithID()
	return string(id)
}

// Barrier returns, on the leader, a position that every write committed before
// the call is at or before. A replica that has applied it reads linearizably.
//
// Raft's VerifyLeader will not do: it counts the votes of non-voters, and replies
// to calls made before it. So the leader proves itself by committing an entry.
func (s *Shard) Barrier(ctx context.Context) (uint64, error) {
	if s.Leads() && len(s.Members()) == 1 {
		return s.db.Applied(), nil
	}
	return s.barrier.Do(ctx)
}

func (s *Shard) confirm(ctx context.Context) (uint64, error) {
	if !s.Leads() || s.await(ctx, s.passBarrier) != nil {
		return 0, ErrNotLeader
	}
	// Only now has the leader applied all that a quicker replica may have shown.
	return s.db.Applied(), nil
}

// Acknowledged returns, on the leader, a position that every write acknowledged before the
// call is at or before. Unlike [Shard.Barrier] it appends nothing, and waits for no entry
// to be sent or applied. It will not do for a linearizable read, since a quicker replica
// may have shown a write that is not acknowledged yet.
//
// A write is acknowledged only once its leader has applied it. So it is enough that no
// later leader had been elected, which is so if a quorum answers calls made from now on.
func (s *Shard) Acknowledged(ctx context.Context) (uint64, error) {
	asked, term := time.Now(), s.Term()
	for term != 0 && s.Term() == term {
		answered, changed := s.followers.nextAnswer(), s.Changed()
		followers, lead := s.followers.in(term), 0
		for _, m := range s.Members() {
			switch {
			case !m.Voter:
			case m.ID == s.config.ID || followers[m.ID].loyal.After(asked):
				lead++
			default:
				lead--
			}
		}
		if lead > 0 && s.Term() == term {
			return s.db.Applied(), nil
		}
		select {
		case <-answered:
		case <-changed:
		case <-s.Done():
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
	return 0, ErrNotLeader
}

// Logged returns, by member, the position up to which the replica knows that one's log to
// reach. Only a leader knows of others. After a snapshot, a replica may have applied
// more than it has logged, and cannot yet help to commit anything.
func (s *Shard) Logged() map[string]uint64 {
	logged := map[string]uint64{s.config.ID: s.raft.LastIndex()}
	for id, f := range s.followers.in(s.Term()) {
		logged[id] = f.matched
	}
	return logged
}

// Busy reports whether a large transaction is under way. A change of leader would start it
// again, or leave its caller in doubt.
func (s *Shard) Busy() bool { return len(s.jobs()) > 0 }

// A Member is a replica of a shard.
type Member struct {
	ID    string
	Voter bool
}

// Members returns the newest membership that the replica knows.
func (s *Shard) Members() []Member {
	var members []Member
	for _, server := range s.raft.GetConfiguration().Configuration().Servers {
		members = append(members, Member{string(server.ID), server.Suffrage == raft.Voter})
	}
	return members
}

func (s *Shard) soleVoter() bool {
	voters := slices.DeleteFunc(s.Members(), func(m Member) bool { return !m.Voter })
	return len(voters) == 1 && voters[0].ID == s.config.ID
}

// SetMember adds a member, or changes whether it votes. The replica must lead.
func (s *Shard) SetMember(ctx context.Context, m Member) error {
	id, address := raft.ServerID(m.ID), raft.ServerAddress(m.ID)
	return s.await(ctx, func() error {
		switch {
		case m.Voter:
			return s.raft.AddVoter(id, address, 0, 0).Error()
		case slices.Contains(s.Members(), Member{m.ID, true}):
			return s.raft.DemoteVoter(id, 0, 0).Error()
		}
		return s.raft.AddNonvoter(id, address, 0, 0).Error()
	})
}

// RemoveMember removes a member. The replica must lead.
func (s *Shard) RemoveMember(ctx context.Context, id string) error {
	return s.await(ctx, func() error { return s.raft.RemoveServer(raft.ServerID(id), 0, 0).Error() })
}

// Resign hands leadership to a voter, or with no id, to whichever is furthest on.
func (s *Shard) Resign(ctx context.Context, id string) error {
	return s.await(ctx, func() error {
		if id == "" {
			return s.raft.LeadershipTransfer().Error()
		}
		return s.raft.LeadershipTransferToServer(raft.ServerID(id), raft.ServerAddress(id)).Error()
	})
}
