package raftstore

import (
	"io"

	"github.com/hashicorp/raft"
)

func (t *transport) Consumer() <-chan raft.RPC { return t.received }

// receive hands Raft the calls of other replicas, in order. Heartbeats go round it.
func (t *transport) receive() {
	for {
		select {
		case <-t.shard.Done():
			return
		case call := <-t.NetworkTransport.Consumer():
			switch request := call.Command.(type) {
			case *raft.InstallSnapshotRequest:
				response := t.install(request, call.Reader)
				if t.shard.Err() != nil { // Raft may still be reading
					return
				}
				_, _ = io.Copy(io.Discard, call.Reader) // or the rest would be taken for the next call
				call.RespChan <- response
				continue
			case *raft.AppendEntriesRequest:
				if len(request.Entries) == 0 {
					break
				} else if err := t.shard.checkDiskToFollow(); err != nil {
					call.Respond(&raft.AppendEntriesResponse{}, err)
					continue
				}
			}
			t.pass(call)
		}
	}
}

// SetHeartbeatHandler lets stopHeartbeats wait for the handler. Raft's Shutdown does not, and
// a heartbeat that overlaps it stores the term, in a log that may be closed by then.
func (t *transport) SetHeartbeatHandler(handle func(raft.RPC)) {
	t.NetworkTransport.SetHeartbeatHandler(func(call raft.RPC) {
		t.beating.RLock()
		defer t.beating.RUnlock()
		if t.stopped {
			call.Respond(&raft.AppendEntriesResponse{}, ErrStopped)
			return
		}
		handle(call)
	})
}

func (t *transport) stopHeartbeats() {
	t.beating.Lock()
	defer t.beating.Unlock()
	t.stopped = true
}

func (t *transport) pass(call raft.RPC) {
	select {
	case t.received <- call:
	case <-t.shard.Done():
	}
}

func (t *transport) ask(command any, data io.Reader) raft.RPCResponse {
	answer := make(chan raft.RPCResponse, 1)
	t.pass(raft.RPC{Command: command, Reader: data, RespChan: answer})
	select {
	case response := <-answer:
		return response
	case <-t.shard.Done():
		return raft.RPCResponse{Error: ErrStopped}
	}
}

// install has Raft install a snapshot, and mends what it then gets wrong.
//
// Raft empties the log, but remembers where that ended. If it was at or past the snapshot,
// as on a leader that died with entries uncommitted, Raft refuses every append from then
// on, and is sent snapshots without end. Only an append corrects its memory. So it is
// given one, of a stand-in for the snapshot's last entry, which the log does not store.
func (t *transport) install(request *raft.InstallSnapshotRequest, data io.Reader) raft.RPCResponse {
	s := t.shard
	// A snapshot that comes late must not empty a log that has gone on from it, since the
	// leader has counted those entries.
	var held raft.Log
	if s.log.GetLog(request.LastLogIndex, &held) == nil && held.Term == request.LastLogTerm {
		return raft.RPCResponse{Response: &raft.InstallSnapshotResponse{RPCHeader: request.RPCHeader, Term: s.raft.CurrentTerm(), Success: true}}
	}
	answer := t.ask(request, whileRoom{s, data})
	if response, ok := answer.Response.(*raft.InstallSnapshotResponse); !ok || !response.Success {
		return answer
	}
	s.raftLog.standIn.Store(request.LastLogIndex)
	defer s.raftLog.standIn.Store(0)
	// If the term has moved on meanwhile, Raft refuses this, and the next snapshot mends it.
	t.ask(&raft.AppendEntriesRequest{RPCHeader: request.RPCHeader, Term: request.Term, Entries: []*raft.Log{
		{Index: request.LastLogIndex, Term: request.LastLogTerm, Type: raft.LogNoop},
	}}, nil)
	return answer
}

// whileRoom reads a snapshot for as long as the disk has room for it.
type whileRoom struct {
	shard *Shard
	data  io.Reader
}

func (r whileRoom) Read(p []byte) (int, error) {
	if err := r.shard.checkDiskToFollow(); err != nil {
		return 0, err
	}
	return r.data.Read(p)
}
