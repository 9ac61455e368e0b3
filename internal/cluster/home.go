package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore"
)

// A home is a shard's own word on a tenant. The catalog only points to a shard,
// and a node's copy of it may be behind, so it is the home that decides whether a
// write or a read is taken. Every write expects it, in the same command.
//
// A home outlives its tenant's stay, or a node that is behind could settle the
// tenant there again.
type home struct {
	Incarnation uint64    `json:"incarnation"`
	State       homeState `json:"state"`
	// The job and the attempt at it that set the state, unless that is active.
	Job     uint64 `json:"job,omitempty"`
	Attempt uint64 `json:"attempt,omitempty"`
}

type homeState string

const (
	active   homeState = "active"   // it is read and written here
	frozen   homeState = "frozen"   // it is read here, and may be leaving
	handed   homeState = "handed"   // it is read here, and is certainly leaving
	incoming homeState = "incoming" // it is being copied here
	arrived  homeState = "arrived"  // it is whole here, and is read if the catalog says so
	gone     homeState = "gone"
)

func (h *home) readable() bool { return h.State != incoming && h.State != gone }

// vacant reports whether a tenant may settle on a shard that the catalog gives it.
func (h *home) vacant(t *Tenant) bool { return h == nil || h.Incarnation < t.Incarnation }

func (h home) record(tenant string) raftstore.Record { return encode(homeRecord+tenant, h) }

func (t *Tenant) activeHome() raftstore.Record {
	return home{Incarnation: t.Incarnation, State: active}.record(t.Name)
}

func (r *Replica) home(tenant string) *home { return read[home](r, homeRecord+tenant) }

// settle gives a tenant its first home, and reports whether it has an active one.
func (n *Node) settle(ctx context.Context, t *Tenant) (bool, error) {
	stored, err := recordCall.atLeader(ctx, n, t.Shard, homeRecord+t.Name)
	if err != nil {
		return false, err
	}
	if h := decode[home](stored); !h.vacant(t) {
		return h.State == active && h.Incarnation == t.Incarnation, nil
	}
	var command raftstore.Command
	n.addSettling(&command, t, stored)
	_, err = n.do(ctx, t.Shard, command)
	if errors.Is(err, raftstore.ErrConflict) {
		return false, nil
	}
	return err == nil, err
}

// addSettling adds to a command a tenant's first home, and its first schema.
func (n *Node) addSettling(command *raftstore.Command, t *Tenant, vacant raftstore.Record) {
	command.Expect, command.Set = append(command.Expect, vacant.Unchanged()), append(command.Set, t.activeHome())
	if s := n.replica(catalogShard).schema(t.FirstSchema); s != nil {
		tx := &index.Transaction{Schema: s.Text, Author: index.Author{Reason: fmt.Sprintf("version %d, the default", s.Version)}}
		command.Writes = append(command.Writes, raftstore.Write{Tenant: t.Name, Transactions: []*index.Transaction{tx}})
	}
}
