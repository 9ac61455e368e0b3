package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/raftstore"
)

// An ownership is a shard's own record of whether it has a tenant. The catalog only
// points to a shard, and a node's copy of it may be behind, so it is the ownership that
// decides whether a write or a read is taken. Every write expects it, in the same command.
//
// An ownership outlives its tenant's stay, or a node that is behind could settle the
// tenant there again.
type ownership struct {
	Incarnation uint64         `json:"incarnation"`
	State       ownershipState `json:"state"`
	// The job and the attempt at it that set the state, unless that is active.
	Job     uint64 `json:"job,omitempty"`
	Attempt uint64 `json:"attempt,omitempty"`
}

// ownershipRecord, followed by a tenant's name, is the shard's record of that.
const ownershipRecord = "home/"

type ownershipState string

const (
	active   ownershipState = "active"   // it is read and written here
	frozen   ownershipState = "frozen"   // it is read here, and may be leaving
	handed   ownershipState = "handed"   // it is read here, and is certainly leaving
	incoming ownershipState = "incoming" // it is being copied here
	arrived  ownershipState = "arrived"  // it is whole here, and is read if the catalog says so
	gone     ownershipState = "gone"
)

func (o *ownership) readable() bool { return o.State != incoming && o.State != gone }

// vacant reports whether a tenant may settle on a shard that the catalog gives it.
func (o *ownership) vacant(t *catalog.Tenant) bool { return o == nil || o.Incarnation < t.Incarnation }

func (o ownership) record(tenant string) raftstore.Record {
	return record.Encode(ownershipRecord+tenant, o)
}

func activeOwnership(t *catalog.Tenant) raftstore.Record {
	return ownership{Incarnation: t.Incarnation, State: active}.record(t.Name)
}

func (r *Replica) ownership(tenant string) *ownership {
	return record.Read[ownership](r.Shard, ownershipRecord+tenant)
}

// settle gives a tenant its first ownership, and reports whether it has an active one.
func (c *Catalog) settle(ctx context.Context, t *catalog.Tenant) (bool, error) {
	stored, err := c.peers.record.atLeader(ctx, t.Shard, ownershipRecord+t.Name)
	if err != nil {
		return false, err
	}
	if o := record.Decode[ownership](stored); !o.vacant(t) {
		return o.State == active && o.Incarnation == t.Incarnation, nil
	}
	var command raftstore.Command
	addSettling(c.catalogState(), &command, t, stored)
	_, err = c.peers.commit(ctx, t.Shard, command)
	if errors.Is(err, raftstore.ErrConflict) {
		return false, nil
	}
	return err == nil, err
}

// addSettling adds to a command a tenant's first ownership, and its first schema.
func addSettling(state catalog.State, command *raftstore.Command, t *catalog.Tenant, vacant raftstore.Record) {
	command.Expect, command.Set = append(command.Expect, vacant.Unchanged()), append(command.Set, activeOwnership(t))
	if s := state.Schema(t.FirstSchema); s != nil {
		tx := &index.Transaction{Schema: s.Text, Author: index.Author{Reason: fmt.Sprintf("version %d, the default", s.Version)}}
		command.Writes = append(command.Writes, raftstore.Write{Tenant: t.Name, Transactions: []*index.Transaction{tx}})
	}
}
