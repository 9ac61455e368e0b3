package raftstore

import (
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/raftstore/internal/logstore"
)

var currentTermKey = []byte("CurrentTerm") // Raft's own

// A raftLog is the log as Raft sees it.
//
// Raft cuts the log without regard to its followers. One that is sent a snapshot over a
// slow link would find the entries after it gone, and need another, for ever. So a leader
// puts off cutting what a follower within reach still needs.
type raftLog struct {
	*logstore.Store
	shard   *Shard
	putOff  atomic.Uint64 // the last entry of a cut that is not complete
	standIn atomic.Uint64 // see transport.install
}

// DeleteRange is always a cut while there are followers: only a later term can make a
// leader drop the end of its log, or install a snapshot.
func (l *raftLog) DeleteRange(first, last uint64) error {
	needed, _ := l.needed()
	end, err := l.LastIndex()
	if err != nil {
		return err
	}
	if needed <= last && needed < end {
		l.putOff.Store(last)
		if needed <= first {
			return nil
		}
		last = needed - 1
	}
	return l.Store.DeleteRange(first, last)
}

// needed is that of the followers, unless the log has grown too large to keep for them.
func (l *raftLog) needed() (first uint64, installing bool) {
	const plenty = 1 << 30
	s := l.shard
	term, err := l.GetUint64(currentTermKey)
	if size := l.DiskUsage(); err != nil || size > plenty && size > 2*s.db.DiskUsage() || s.freeDisk() < 2*s.config.DiskReserve {
		term = 0 // which has no followers
	}
	return s.followers.needed(term)
}

// resumeCut goes on with a cut that was put off.
func (l *raftLog) resumeCut() error {
	last := l.putOff.Swap(0)
	if last == 0 {
		return nil
	}
	first, err := l.FirstIndex()
	if err != nil || first == 0 || first > last {
		return err
	}
	return l.DeleteRange(first, last)
}

func (l *raftLog) GetLog(index uint64, entry *raft.Log) error {
	if index != 0 && index == l.standIn.Load() {
		*entry = raft.Log{Index: index, Type: raft.LogNoop} // of no term, so it is replaced
		return nil
	}
	return l.Store.GetLog(index, entry)
}

func (l *raftLog) StoreLogs(entries []*raft.Log) error {
	if len(entries) == 1 && entries[0].Index == l.standIn.Load() {
		return nil
	}
	return l.Store.StoreLogs(entries)
}
