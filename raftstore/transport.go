package raftstore

import (
	"io"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// A transport is Raft's own, with a hand on the calls that pass: this file has those that
// Raft makes as leader, prompts.go those that reads add, and receive.go those that a
// replica takes.
type transport struct {
	*raft.NetworkTransport
	shard    *Shard
	header   raft.RPCHeader // as Raft puts on its calls
	received chan raft.RPC

	beating sync.RWMutex // held for reading while a heartbeat is taken
	stopped bool         // and none is any more
}

// Without pre-vote, a replica that returns from a partition would depose the leader.
var _ raft.WithPreVote = (*transport)(nil)

func (s *Shard) transport(c *raft.Config) raft.Transport {
	if s.config.Network == nil {
		_, alone := raft.NewInmemTransport(raft.ServerAddress(s.config.ID))
		return alone
	}
	header := raft.RPCHeader{ProtocolVersion: c.ProtocolVersion, ID: []byte(c.LocalID), Addr: []byte(s.config.Network.Addr().String())}
	return &transport{shard: s, header: header, received: make(chan raft.RPC), NetworkTransport: raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: &links{StreamLayer: s.config.Network, silence: silence}, Logger: c.Logger, Timeout: silence,
		MaxPool: 4, // for an append, a heartbeat, and the two prompts
		// Raft's pipeline can deadlock. Once an append is refused, nothing reads its
		// responses, and a sender that is two appends ahead waits for ever: that
		// follower gets no more entries, and Shutdown never returns.
		MaxRPCsInFlight: 1,
	})}
}

// Raft counts the entries of an append, and not their bytes. A large one would fill a slow
// link's queues ahead of the heartbeats, and commit nothing until all of it had crossed.
const (
	firstAppend = 256 << 10
	appendTime  = 100 * time.Millisecond
)

// AppendEntries sends the entries in parts, each twice the size of the last, for as long
// as that is quick. It leaves in the request those that it has sent, from which Raft
// learns where to go on.
func (t *transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	part, began := *request, time.Now()
	for sent, size := 0, firstAppend; ; size *= 2 {
		part.Entries = leading(request.Entries[sent:], size)
		end := part.PrevLogEntry + uint64(len(part.Entries))
		// A follower commits as far as it is told, even into entries of a deposed leader.
		part.LeaderCommitIndex = min(request.LeaderCommitIndex, end)
		round := t.shard.followers.round.Load()
		err := t.NetworkTransport.AppendEntries(id, target, &part, response)
		t.shard.followers.update(id, part.Term, func(f *standing) {
			if f.answered(round, &part, response, err); !f.failing {
				f.appended(&part, response)
				t.tellIfDue(id, part.Term, f)
			}
		})
		if err != nil || !response.Success {
			return err
		}
		if sent += len(part.Entries); sent == len(request.Entries) || time.Since(began) > appendTime {
			if sent < len(request.Entries) {
				request.Entries = request.Entries[:sent]
			}
			return nil
		}
		part.PrevLogEntry, part.PrevLogTerm = end, request.Entries[sent-1].Term
	}
}

// leading returns the first entries that fit in a size, and at least one.
func leading(entries []*raft.Log, size int) []*raft.Log {
	for i, entry := range entries {
		if size -= len(entry.Data); size < 0 && i > 0 {
			return entries[:i]
		}
	}
	return entries
}

func (t *transport) InstallSnapshot(id raft.ServerID, target raft.ServerAddress, request *raft.InstallSnapshotRequest, response *raft.InstallSnapshotResponse, data io.Reader) error {
	followers := &t.shard.followers
	followers.update(id, request.Term, func(f *standing) { f.installing, f.needs = true, request.LastLogIndex })
	defer followers.update(id, request.Term, func(f *standing) { f.installing = false })
	return t.NetworkTransport.InstallSnapshot(id, target, request, response, data)
}
