package raftstore

import (
	"sync/atomic"

	"github.com/hashicorp/raft"
)

// Raft calls an idle follower only when a timer fires, which is too late for a read. So
// the leader makes two calls of its own. Both are appends without entries, such as Raft
// itself might have sent in that term, so a follower of any release takes them:
//
//   - A heartbeat has the follower vouch. It answers without waiting for its disk.
//   - A notice tells it what is committed. That may wait behind an append, so each kind
//     of call has an errand of its own.
//
// Neither is repeated if it fails, since Raft's next call does as well.

// heartbeat asks a follower to vouch for a term.
func (t *transport) heartbeat(id raft.ServerID, term uint64) {
	t.prompt(id, &raft.AppendEntriesRequest{Term: term})
}

// tellIfDue sends a notice if a read awaits one. It must be called within followers.update.
func (t *transport) tellIfDue(id raft.ServerID, term uint64, f *standing) {
	if f.due() > f.told {
		f.telling.run(func() { t.tell(id, term) })
	}
}

func (t *transport) tell(id raft.ServerID, term uint64) {
	if f := t.shard.followers.in(term)[string(id)]; f.due() > f.told {
		t.prompt(id, &raft.AppendEntriesRequest{Term: term, PrevLogEntry: f.matched, PrevLogTerm: f.matchedTerm, LeaderCommitIndex: f.due()})
	}
}

func (t *transport) prompt(id raft.ServerID, request *raft.AppendEntriesRequest) {
	s := t.shard
	if !s.leadsIn(request.Term) { // or it would put off the election of a successor
		return
	}
	request.RPCHeader = t.header
	var response raft.AppendEntriesResponse
	round := s.followers.round.Load()
	err := t.NetworkTransport.AppendEntries(id, raft.ServerAddress(id), request, &response)
	s.followers.update(id, request.Term, func(f *standing) { f.answered(round, request, &response, err) })
}

// An errand runs in the background, once at a time. All who ask for it during one run
// share the next, so they must all ask for the same.
type errand struct{ asked atomic.Int64 }

func (e *errand) run(fn func()) {
	if e.asked.Add(1) > 1 {
		return
	}
	go func() {
		for waiting := e.asked.Load(); waiting > 0; waiting = e.asked.Add(-waiting) {
			fn()
		}
	}()
}
