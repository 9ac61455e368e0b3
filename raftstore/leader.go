package raftstore

import (
	"context"
	"slices"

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
			if s.await(context.Background(), s.openTerm) == nil && s.raft.CurrentTerm() == term {
				s.led.Store(term)
				s.machine.announce()
			}
		}
	}
}

// openTerm commits a barrier. Nothing else may append one: see positionOf.
func (s *Shard) openTerm() error {
	barrier := s.raft.Barrier(0)
	if err := barrier.Error(); err != nil {
		return err
	}
	s.opening.Store(barrier.(raft.IndexFuture).Index())
	return nil
}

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

func (s *Shard) leadsIn(term uint64) bool { return term != 0 && s.Term() == term }

// Leader returns the member that the replica believes to lead, or nothing.
func (s *Shard) Leader() string {
	_, id := s.raft.LeaderWithID()
	return string(id)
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
	return s.await(ctx, func() error {
		s.removals.Add(1)
		defer s.removals.Add(-1)
		return s.raft.RemoveServer(raft.ServerID(id), 0, 0).Error()
	})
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
