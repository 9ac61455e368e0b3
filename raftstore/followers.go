package raftstore

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// followers is what a leader has learnt from the answers to its calls. Raft knows as
// much, and keeps it to itself.
type followers struct {
	round atomic.Uint64 // that of the newest read: see reads.go

	mu       sync.Mutex
	term     uint64 // the last in which the replica has led
	byID     map[raft.ServerID]*standing
	answered chan struct{} // closed at the next answer, if anybody waits for one
}

// A standing is how one follower stands.
type standing struct {
	heard      time.Time // when it last answered
	vouched    uint64    // it had seen no later term when this round had begun
	failing    bool      // the last call got no answer
	installing bool      // a snapshot is on its way to it

	matched     uint64 // its log is the leader's up to here
	matchedTerm uint64 // the term of that entry
	needs       uint64 // the entry from which it will go on
	told        uint64 // it knows that the log is committed up to here
	awaits      uint64 // and a read needs it to know that up to here

	asking, telling *errand // see prompts.go
}

// due returns how far the follower should know the log to be committed. It would commit
// as far as it is told, even into entries of a deposed leader.
func (f *standing) due() uint64 { return min(f.awaits, f.matched) }

func (fs *followers) update(id raft.ServerID, term uint64, change func(*standing)) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if term < fs.term {
		return
	} else if term > fs.term {
		fs.term, fs.byID = term, map[raft.ServerID]*standing{}
	}
	if fs.byID[id] == nil {
		fs.byID[id] = &standing{asking: new(errand), telling: new(errand)}
	}
	if change(fs.byID[id]); fs.answered != nil {
		close(fs.answered)
		fs.answered = nil
	}
}

// answered takes the outcome of any append, which was sent in a round.
func (f *standing) answered(round uint64, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse, err error) {
	if f.failing = err != nil || response.Term > request.Term; f.failing {
		return
	}
	f.heard, f.vouched = time.Now(), max(f.vouched, round)
	if response.Success {
		f.told = max(f.told, request.LeaderCommitIndex)
	}
}

// appended takes the answer to one of Raft's own appends. Unlike prompts, those that say
// anything of the log come in order.
func (f *standing) appended(request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) {
	switch end := request.PrevLogEntry + uint64(len(request.Entries)); {
	case end == 0: // a heartbeat
	case response.Success:
		f.matched, f.matchedTerm, f.needs = end, request.PrevLogTerm, end
		if n := len(request.Entries); n > 0 {
			f.matchedTerm = request.Entries[n-1].Term
		}
	default:
		f.needs = min(request.PrevLogEntry, response.LastLog)
	}
}

// in returns the followers of a term.
func (fs *followers) in(term uint64) map[string]standing {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	all := map[string]standing{}
	if term == fs.term {
		for id, f := range fs.byID {
			all[string(id)] = *f
		}
	}
	return all
}

// nextAnswer returns a channel that is closed when a call next ends.
func (fs *followers) nextAnswer() <-chan struct{} {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.answered == nil {
		fs.answered = make(chan struct{})
	}
	return fs.answered
}

// needed returns the first entry that some follower within reach still needs, and
// whether any is being sent a snapshot.
func (fs *followers) needed(term uint64) (first uint64, installing bool) {
	first = math.MaxUint64
	for _, f := range fs.in(term) {
		if f.installing || !f.failing && time.Since(f.heard) < silence {
			first, installing = min(first, f.needs), installing || f.installing
		}
	}
	return first, installing
}
