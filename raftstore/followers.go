package raftstore

import (
	"math"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// followers is what a leader has learnt from the answers to its calls. Raft knows as
// much, and keeps it to itself.
type followers struct {
	mu       sync.Mutex
	term     uint64 // the last in which the replica has led
	byID     map[raft.ServerID]*standing
	answered chan struct{} // closed at the next answer, if anybody waits for one
}

// A standing is how one follower stands.
type standing struct {
	loyal      time.Time // it had seen no later term by then
	failing    bool      // the last call got no answer
	installing bool      // a snapshot is on its way to it
	matched    uint64    // its log is the leader's up to here
	needs      uint64    // the entry from which it will go on
}

func (fs *followers) update(id raft.ServerID, term uint64, change func(*standing)) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if term < fs.term {
		return
	} else if term > fs.term {
		fs.term, fs.byID = term, map[raft.ServerID]*standing{}
	}
	if fs.byID[id] == nil {
		fs.byID[id] = &standing{}
	}
	if change(fs.byID[id]); fs.answered != nil {
		close(fs.answered)
		fs.answered = nil
	}
}

func (f *standing) appended(asked time.Time, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse, err error) {
	if f.failing = err != nil || response.Term > request.Term; f.failing {
		return
	}
	if asked.After(f.loyal) {
		f.loyal = asked
	}
	switch end := request.PrevLogEntry + uint64(len(request.Entries)); {
	case end == 0: // a heartbeat
	case response.Success:
		f.matched, f.needs = end, end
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
		if f.installing || !f.failing && time.Since(f.loyal) < silence {
			first, installing = min(first, f.needs), installing || f.installing
		}
	}
	return first, installing
}
