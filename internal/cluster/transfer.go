package cluster

import (
	"context"
	"errors"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A Copy is a tenant as it was at one moment.
type Copy struct {
	Handoff []byte // its place in the topic
	// Parcels gives each piece of its data to send.
	Parcels func(send func(parcel []byte) error) error
}

// Copy lets use read a tenant from this node's replica. Unless stale will do, the copy
// is from no earlier than the call.
func (ts *Tenants) Copy(ctx context.Context, t *catalog.Tenant, stale bool, use func(Copy) error) (err error) {
	r := ts.acquire(t.Shard)
	if r == nil {
		return NoReplica(t.Shard)
	}
	defer r.release()
	if !stale {
		if err := r.sync(ctx); err != nil {
			return err
		}
	}
	before := r.ownership(t.Name)
	handoff, err := r.feed.Handoff(t.Name)
	if err != nil {
		return err
	}
	pinned := r.Copy(t.Name)
	defer func() { err = errors.Join(err, pinned.Close()) }()
	if after := r.ownership(t.Name); !after.vacant(t) && (!after.readable() || before != nil && !before.vacant(t) && !before.readable()) {
		return refusal.Unavailable("the tenant is being moved")
	}
	return use(Copy{handoff, func(send func([]byte) error) error { return pinned.Parcels(nil, send) }})
}

// NoReplica is the failure to find a copy on a shard.
func NoReplica(shard int) error {
	return refusal.Unavailable("no replica of %s answers", shardName(shard))
}

// An Arrival is a [Copy] on its way into a tenant's shard.
type Arrival struct {
	tenants *Tenants
	tenant  *catalog.Tenant
	owned   raftstore.Record // which each step expects, so that a later arrival ends this one
	filled  bool
}

// Receive empties a closed tenant, to take a copy.
func (ts *Tenants) Receive(ctx context.Context, t *catalog.Tenant) (*Arrival, error) {
	stored, err := ts.peers.record.atLeader(ctx, t.Shard, ownershipRecord+t.Name)
	if err != nil {
		return nil, err
	}
	a := &Arrival{tenants: ts, tenant: t, owned: stored.Unchanged()}
	next := ownership{Incarnation: t.Incarnation, State: incoming, Attempt: stored.Version + 1}.record(t.Name)
	err = a.commit(ctx, raftstore.Command{Transfer: &index.Transfer{Tenant: t.Name, Drop: true}, Set: []raftstore.Record{next}})
	a.owned = next
	return a, err
}

// Add takes the copy's next parcel.
func (a *Arrival) Add(ctx context.Context, parcel []byte) error {
	a.filled = true
	return a.commit(ctx, raftstore.Command{Transfer: &index.Transfer{Tenant: a.tenant.Name, Parcel: parcel}})
}

// Finish has the shard own the tenant, in a new epoch.
func (a *Arrival) Finish(ctx context.Context, handoff []byte) error {
	t := a.tenant
	if a.filled {
		fork := []raftstore.Write{{Tenant: t.Name, Transactions: []*index.Transaction{{Fork: true}}}}
		for _, command := range []raftstore.Command{{Transfer: &index.Transfer{Tenant: t.Name, Adopt: true}}, {Writes: fork}} {
			if err := a.commit(ctx, command); err != nil {
				return err
			}
		}
	}
	if _, err := a.tenants.feeds.steerCall.atLeader(ctx, t.Shard, Steering{Action: adopt, Tenant: t.Name, Handoff: handoff}); err != nil {
		return err
	}
	return a.commit(ctx, raftstore.Command{Set: []raftstore.Record{activeOwnership(t)}})
}

func (a *Arrival) commit(ctx context.Context, command raftstore.Command) error {
	command.Expect = []raftstore.Record{a.owned}
	outcomes, err := a.tenants.peers.commit(ctx, a.tenant.Shard, command)
	if len(outcomes) > 0 && outcomes[0].Refusal != nil {
		return outcomes[0].Refusal
	}
	return err
}
