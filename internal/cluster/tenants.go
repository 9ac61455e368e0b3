package cluster

import (
	"context"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// Tenants creates, changes, moves and deletes the cluster's tenants. A move or a deletion
// is recorded here as a job, which a [jobRunner] then does.
type Tenants struct {
	*local
	peers   *Peers
	catalog *Catalog
	feeds   *Feeds
}

// All returns them in order of name.
func (ts *Tenants) All(ctx context.Context) ([]*catalog.Tenant, error) {
	state, err := ts.catalog.Sync(ctx)
	if err != nil {
		return nil, err
	}
	return state.Tenants(), nil
}

// Create makes an empty tenant.
func (ts *Tenants) Create(ctx context.Context, name string, p catalog.Placement, q catalog.Quota) (*catalog.Tenant, error) {
	err := ts.catalog.Change(ctx, func(state catalog.State) (command raftstore.Command, err error) {
		if ts.tenant(name) != nil {
			return command, refusal.New(refusal.Exists, "there already is a tenant %q", name)
		}
		err = state.Create(catalog.Tenant{Name: name, Quota: q}, p, &command)
		return command, err
	})
	if t := ts.tenant(name); err == nil && t != nil && t.FirstSchema != 0 {
		_, err = ts.catalog.settle(ctx, t)
	}
	return ts.tenant(name), err
}

// UpdateQuota changes a tenant's quota by fn.
func (ts *Tenants) UpdateQuota(ctx context.Context, name string, fn func(*catalog.Quota)) (*catalog.Tenant, error) {
	err := ts.catalog.ChangeTenant(ctx, name, func(t *catalog.Tenant) { fn(&t.Quota) })
	ts.catalog.Spread(ctx)
	return ts.tenant(name), err
}

// Move moves a tenant to another shard, and returns when it is there. If
// ctx ends first, the move goes on.
func (ts *Tenants) Move(ctx context.Context, name string, p catalog.Placement) (*catalog.Tenant, error) {
	if p == (catalog.Placement{}) {
		return nil, refusal.New(index.Malformed, "give a shard to move to, or ask for a new one")
	}
	// The last move may still be clearing up.
	settled := func() (bool, error) { return ts.catalogState().Job(name) == nil, ts.err() }
	if j := ts.catalogState().Job(name); j != nil && j.To != 0 && ts.tenant(name).Shard == j.To {
		if err := wait.Until(ctx, 20*time.Millisecond, settled); err != nil {
			return nil, err
		}
	}
	var to int
	err := ts.catalog.Change(ctx, func(state catalog.State) (command raftstore.Command, err error) {
		t, stored, err := state.Existing(name)
		if err != nil {
			return command, err
		}
		if j := ts.catalogState().Job(name); j != nil {
			if to = j.To; to != p.Shard {
				err = refusal.New(ingest.WrongState, "tenant %q is still being moved to shard %d", name, j.To)
			}
			return command, err
		}
		if to, err = state.Place(name, p, &command); err != nil || to == t.Shard {
			return raftstore.Command{}, err
		}
		command.Expect = append(command.Expect, stored.Unchanged(), raftstore.Record{Name: catalog.JobRecord + name})
		command.Set = append(command.Set, record.Encode(catalog.JobRecord+name, catalog.Job{Tenant: name, Incarnation: t.Incarnation, From: t.Shard, To: to}))
		return command, nil
	})
	if err == nil {
		err = wait.Until(ctx, 20*time.Millisecond, settled)
	}
	if t := ts.tenant(name); err != nil || t != nil && t.Shard == to {
		return t, err
	}
	return nil, refusal.New(ingest.WrongState, "tenant %q was not moved; the log of its shard's leader says why", name)
}

// Delete deletes a tenant with its data and its keys, and returns when they
// are gone. If ctx ends first, the deletion goes on.
func (ts *Tenants) Delete(ctx context.Context, name string) error {
	err := ts.catalog.Change(ctx, func(state catalog.State) (command raftstore.Command, err error) {
		t, stored, err := state.Existing(name)
		if t == nil {
			return command, err
		} else if t.Closed == catalog.BeingDeleted {
			return command, nil
		} else if j := ts.catalogState().Job(name); j != nil {
			return command, refusal.New(ingest.WrongState, "tenant %q is still being moved to shard %d", name, j.To)
		}
		t.Closed = catalog.BeingDeleted
		command.Expect = []raftstore.Record{stored.Unchanged(), {Name: catalog.JobRecord + name}}
		command.Set = []raftstore.Record{record.Encode(stored.Name, t), record.Encode(catalog.JobRecord+name, catalog.Job{Tenant: name, Incarnation: t.Incarnation, From: t.Shard})}
		for _, k := range state.Keys(name) {
			command.Set = append(command.Set, raftstore.Record{Name: catalog.KeyRecord + k.ID})
		}
		return command, nil
	})
	if err == nil {
		err = wait.Until(ctx, 10*time.Millisecond, func() (bool, error) { return ts.catalogState().Job(name) == nil, ts.err() })
	}
	ts.catalog.Spread(ctx)
	return err
}
