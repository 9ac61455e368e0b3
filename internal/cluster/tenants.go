package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/raftstore"
)

// A Tenant is a tenant's entry in the catalog.
type Tenant struct {
	Name string `json:"name"`
	// Incarnation rises each time that the name is given to a new tenant.
	Incarnation uint64 `json:"incarnation"`
	Shard       int    `json:"shard"`
	Quota       Quota  `json:"quota"`
	// FirstSchema is the published version that it starts with, if any. A Pinned
	// tenant is left out of rollouts.
	FirstSchema uint64 `json:"firstSchema,omitempty"`
	Pinned      bool   `json:"pinned,omitempty"`

	// Closed says why it cannot be used: it is being deleted, or restored.
	Closed string `json:"closed,omitempty"`
	Backup string `json:"backup,omitempty"` // the one that it was restored from
	Strays []int  `json:"strays,omitempty"` // shards where a failed move may have left a copy
}

// A Quota limits a tenant. Zero is no limit.
type Quota struct {
	Tuples uint64  `json:"tuples,omitempty"`
	Rate   float64 `json:"rate,omitempty"` // requests a second, on each node
}

// A Placement is the shard that a tenant should have. The zero value is any.
type Placement struct {
	Shard     int
	Dedicated bool // a new shard of its own
}

// Tenant returns a tenant as this node knows it, or nil.
func (n *Node) Tenant(name string) *Tenant {
	return read[Tenant](n.replica(catalogShard), tenantRecord+name)
}

// existing returns a tenant that is open for use, with its record.
func existing(catalog *Replica, name string) (*Tenant, raftstore.Record, error) {
	stored := catalog.Record(tenantRecord + name)
	t := decode[Tenant](stored)
	if t == nil {
		return nil, stored, refuse(NotFound, "there is no tenant %q", name)
	}
	return t, stored, t.checkOpen()
}

func (t *Tenant) checkOpen() error {
	if t.Closed != "" {
		return refuse(ingest.WrongState, "tenant %q is %s", t.Name, t.Closed)
	}
	return nil
}

// Tenants returns all tenants, in order of name.
func (n *Node) Tenants(ctx context.Context) ([]*Tenant, error) {
	catalog, err := n.syncCatalog(ctx)
	if err != nil {
		return nil, err
	}
	return catalog.tenants(), nil
}

func (r *Replica) tenants() []*Tenant {
	var tenants []*Tenant
	for record := range r.Records(tenantRecord) {
		tenants = append(tenants, decode[Tenant](record))
	}
	slices.SortFunc(tenants, func(a, b *Tenant) int { return strings.Compare(a.Name, b.Name) })
	return tenants
}

// place returns the shard for a tenant, and adds to command what that takes: a change
// of the layout, or a guard against the shard's removal.
func place(catalog *Replica, name string, p Placement, command *raftstore.Command) (int, error) {
	stored := catalog.Record(layoutRecord) // first, so that it is no newer than layout
	layout := read[Layout](catalog, layoutRecord)
	switch {
	case layout.Forming != nil:
		return 0, unavailable("the cluster is waiting for its first nodes")
	case p.Dedicated && p.Shard != 0:
		return 0, refuse(index.Malformed, "give a shard or ask for a new one, and not both")
	case !layout.has(p.Shard):
		return 0, refuse(NotFound, "there is no shard %d", p.Shard)
	case !p.Dedicated:
		shard := cmp.Or(p.Shard, layout.shardFor(name))
		notePlacement(command, stored, shard)
		return shard, nil
	case len(layout.live()) >= MaxShards:
		return 0, errTooManyShards
	}
	layout = decode[Layout](stored)
	layout.Shards = append(layout.Shards, ShardInfo{Dedicated: true})
	layout.balance()
	command.Set = append(command.Set, encode(layoutRecord, layout))
	notePlacement(command, stored, len(layout.Shards)-1)
	return len(layout.Shards) - 1, nil
}

// create adds to command the entry of a new tenant.
func create(catalog *Replica, t Tenant, p Placement, command *raftstore.Command) (err error) {
	if err := index.CheckTenantName(t.Name); err != nil {
		return err
	}
	if t.Shard, err = place(catalog, t.Name, p, command); err != nil {
		return err
	}
	// Deleting the last tenant of the name took entries of the log.
	if t.Incarnation = catalog.Applied() + 1; t.Backup == "" {
		t.FirstSchema = catalog.rollout().Default
	}
	command.Expect = append(command.Expect, raftstore.Record{Name: tenantRecord + t.Name})
	command.Set = append(command.Set, encode(tenantRecord+t.Name, t))
	return nil
}

// CreateTenant makes an empty tenant.
func (n *Node) CreateTenant(ctx context.Context, name string, p Placement, q Quota) (*Tenant, error) {
	err := n.changeCatalog(ctx, func(catalog *Replica) (command raftstore.Command, err error) {
		if n.Tenant(name) != nil {
			return command, refuse(Exists, "there already is a tenant %q", name)
		}
		err = create(catalog, Tenant{Name: name, Quota: q}, p, &command)
		return command, err
	})
	if t := n.Tenant(name); err == nil && t != nil && t.FirstSchema != 0 {
		_, err = n.settle(ctx, t)
	}
	return n.Tenant(name), err
}

// ensureTenants creates those of some tenants that do not exist.
func (n *Node) ensureTenants(ctx context.Context, names ...string) error {
	return n.changeCatalog(ctx, func(catalog *Replica) (command raftstore.Command, err error) {
		for _, name := range names {
			if n.Tenant(name) == nil {
				err = errors.Join(err, create(catalog, Tenant{Name: name}, Placement{}, &command))
			}
		}
		return command, err
	})
}

// UpdateQuota changes a tenant's quota by fn.
func (n *Node) UpdateQuota(ctx context.Context, name string, fn func(*Quota)) (*Tenant, error) {
	err := n.changeTenant(ctx, name, func(t *Tenant) { fn(&t.Quota) })
	n.spread(ctx)
	return n.Tenant(name), err
}

func (n *Node) changeTenant(ctx context.Context, name string, fn func(*Tenant)) error {
	return n.changeCatalog(ctx, func(catalog *Replica) (raftstore.Command, error) {
		t, stored, err := existing(catalog, name)
		if err != nil {
			return raftstore.Command{}, err
		}
		fn(t)
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: []raftstore.Record{encode(stored.Name, t)}}, nil
	})
}

// MoveTenant moves a tenant to another shard, and returns when it is there. If
// ctx ends first, the move goes on.
func (n *Node) MoveTenant(ctx context.Context, name string, p Placement) (*Tenant, error) {
	if p == (Placement{}) {
		return nil, refuse(index.Malformed, "give a shard to move to, or ask for a new one")
	}
	// The last move may still be clearing up.
	settled := func() (bool, error) { return n.job(name) == nil, n.Err() }
	if j := n.job(name); j != nil && j.To != 0 && n.Tenant(name).Shard == j.To {
		if err := poll(ctx, 20*time.Millisecond, settled); err != nil {
			return nil, err
		}
	}
	var to int
	err := n.changeCatalog(ctx, func(catalog *Replica) (command raftstore.Command, err error) {
		t, stored, err := existing(catalog, name)
		if err != nil {
			return command, err
		}
		if j := n.job(name); j != nil {
			if to = j.To; to != p.Shard {
				err = refuse(ingest.WrongState, "tenant %q is still being moved to shard %d", name, j.To)
			}
			return command, err
		}
		if to, err = place(catalog, name, p, &command); err != nil || to == t.Shard {
			return raftstore.Command{}, err
		}
		command.Expect = append(command.Expect, stored.Unchanged(), raftstore.Record{Name: jobRecord + name})
		command.Set = append(command.Set, encode(jobRecord+name, job{Tenant: name, Incarnation: t.Incarnation, From: t.Shard, To: to}))
		return command, nil
	})
	if err == nil {
		err = poll(ctx, 20*time.Millisecond, settled)
	}
	if t := n.Tenant(name); err != nil || t != nil && t.Shard == to {
		return t, err
	}
	return nil, refuse(ingest.WrongState, "tenant %q was not moved; the log of its shard's leader says why", name)
}

const beingDeleted = "being deleted"

// DeleteTenant deletes a tenant with its data and its keys, and returns when they
// are gone. If ctx ends first, the deletion goes on.
func (n *Node) DeleteTenant(ctx context.Context, name string) error {
	err := n.changeCatalog(ctx, func(catalog *Replica) (command raftstore.Command, err error) {
		t, stored, err := existing(catalog, name)
		if t == nil {
			return command, err
		} else if t.Closed == beingDeleted {
			return command, nil
		} else if j := n.job(name); j != nil {
			return command, refuse(ingest.WrongState, "tenant %q is still being moved to shard %d", name, j.To)
		}
		t.Closed = beingDeleted
		command.Expect = []raftstore.Record{stored.Unchanged(), {Name: jobRecord + name}}
		command.Set = []raftstore.Record{encode(stored.Name, t), encode(jobRecord+name, job{Tenant: name, Incarnation: t.Incarnation, From: t.Shard})}
		for _, k := range catalog.keys(name) {
			command.Set = append(command.Set, raftstore.Record{Name: keyRecord + k.ID})
		}
		return command, nil
	})
	if err == nil {
		err = poll(ctx, 10*time.Millisecond, func() (bool, error) { return n.job(name) == nil, n.Err() })
	}
	n.spread(ctx)
	return err
}
