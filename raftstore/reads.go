package raftstore

import (
	"context"

	"github.com/hashicorp/raft"
)

// A read is linearizable if its replica has applied all that any replica may have shown
// before the read began. The leader can name such a position without appending an entry,
// and without trusting a clock (section 6.4 of the Raft thesis):
//
//  1. It has a Term. So it has committed an entry of its own, and its commit index
//     covers all that earlier leaders committed.
//  2. It notes its commit index, which no replica is past unless there is a later leader.
//     What it has applied would not do: a follower may be quicker, and the index itself
//     shows an entry a moment before Applied does. A large transaction is no exception,
//     since nothing of it shows before the entry that finishes its turn.
//  3. A majority of the voters vouch that, at some moment after the read began, they had
//     seen no later term. One of them would have had to vote for a later leader, so there
//     was none when the read began. A transfer of leadership is such an election too.
//
// The leader vouches by still having its Term. A follower vouches by answering a call that
// was sent after the read began, or as the read's own Witness. Each read takes the next
// number of a counter, its round, and each call notes the counter before it is sent. So
// one answer serves all the reads that were waiting, and a late answer serves no others.
// Raft's VerifyLeader will not do: it counts non-voters, and answers to earlier calls.
//
// The voters are those of the newest membership, committed or not. Members change one at a
// time, and only once the last change is committed. So the first later leader was elected
// under a membership at most one change away, whose majorities all meet this one's.

// A Witness is a replica's word that it has seen no later term than Term. It is good only
// for reads that began before it was given. The zero Witness vouches for nothing.
type Witness struct {
	ID   string
	Term uint64
}

// Witness returns the replica's word as of now.
func (s *Shard) Witness() Witness {
	w := Witness{s.config.ID, s.raft.CurrentTerm()}
	if s.Err() != nil { // it may have been opened again, and have voted
		return Witness{}
	}
	return w
}

// ReadIndex returns, on the leader, a position that every write committed before a read
// began is at or before. A replica that has applied it reads linearizably. The leader
// itself may not have yet.
//
// The witness is that of the replica that will read, or zero if that is not known.
// Among three voters, a follower's witness spares the leader from asking anybody.
func (s *Shard) ReadIndex(ctx context.Context, reader Witness) (uint64, error) {
	term := s.Term()
	if term == 0 {
		return 0, ErrNotLeader
	}
	committed := s.raft.CommitIndex()
	position := s.positionOf(committed)
	s.hasten(term, reader.ID, committed)
	if err := s.confirm(ctx, term, reader); err != nil {
		return 0, err
	}
	return position, nil
}

// Barrier is like [Shard.ReadIndex], but also waits until the leader has committed and
// applied all that was in its log at the call, changes of membership included.
func (s *Shard) Barrier(ctx context.Context) (uint64, error) {
	term := s.Term()
	last := s.positionOf(s.raft.LastIndex())
	err := s.Await(ctx, func() bool { return !s.leadsIn(term) || s.Applied() >= last })
	if err != nil && s.leadsIn(term) { // one that has stopped sends its caller to look for another
		return 0, err
	}
	position := s.Applied()
	if err := s.confirm(ctx, term, Witness{}); err != nil {
		return 0, err
	}
	s.hasten(term, "", s.raft.CommitIndex())
	return position, nil
}

// Acknowledged returns, on the leader, a position that every write acknowledged before the
// call is at or before. A write is acknowledged only once its leader has applied it, so
// nobody who is given the position waits for an entry that holds up the leader too. It
// will not do for a linearizable read, since a quicker replica may have shown more.
func (s *Shard) Acknowledged(ctx context.Context) (uint64, error) {
	if err := s.confirm(ctx, s.Term(), Witness{}); err != nil {
		return 0, err
	}
	return s.Applied(), nil
}

// Alone reports whether the replica leads, and no other can have shown what it has not.
// It then reads linearizably as it is.
func (s *Shard) Alone() bool {
	return len(s.Members()) == 1 && s.removals.Load() == 0 && s.Leads()
}

// positionOf returns what Applied says once a replica has the leader's log up to an entry.
// The two differ because Raft keeps no-ops and barriers from the index. The last of those
// is the barrier that opened the term, and the leader has applied all before that.
func (s *Shard) positionOf(entry uint64) uint64 {
	if entry <= s.opening.Load() {
		return s.Applied()
	}
	return entry
}

// confirm returns once a majority of the voters have vouched for a term.
func (s *Shard) confirm(ctx context.Context, term uint64, witness Witness) error {
	round := s.followers.round.Add(1)
	for asked := false; ; asked = true {
		answered, changed := s.followers.nextAnswer(), s.Changed()
		followers := s.followers.in(term)
		var vouched int
		var silent []string
		for _, m := range s.Members() {
			switch {
			case !m.Voter:
			case m.ID == s.config.ID, witness == Witness{m.ID, term}, followers[m.ID].vouched >= round:
				vouched++
			default:
				silent = append(silent, m.ID)
			}
		}
		if !s.leadsIn(term) { // after the count, so that the members were those of its term
			return ErrNotLeader
		} else if vouched > len(silent) {
			return nil
		}
		for _, id := range silent {
			if f, known := followers[id]; known && !asked { // otherwise Raft's own calls will do
				f.asking.run(func() { s.network.heartbeat(raft.ServerID(id), term) })
			}
		}
		select {
		case <-answered:
		case <-changed:
		case <-s.Done():
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// hasten has a follower told that an entry is committed, as soon as it has that entry.
// With no id, all followers are.
func (s *Shard) hasten(term uint64, id string, committed uint64) {
	followers := s.followers.in(term)
	for _, m := range s.Members() {
		if f, known := followers[m.ID]; known && f.told < committed && (id == "" || id == m.ID) {
			s.followers.update(raft.ServerID(m.ID), term, func(f *standing) {
				f.awaits = max(f.awaits, committed)
				s.network.tellIfDue(raft.ServerID(m.ID), term, f)
			})
		}
	}
}
