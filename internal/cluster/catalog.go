package cluster

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// The Catalog is the node's hold on the records of package catalog.
type Catalog struct {
	*local
	peers       *Peers
	refreshCall Call[struct{}, struct{}]

	prepare  func(context.Context, *raftstore.Command) error // adds to a change what a source needs
	onSpread []func()
}

func newCatalog(l *local, p *Peers) *Catalog {
	c := &Catalog{local: l, peers: p}
	c.refreshCall = NewCall(p, "/refresh", c.refresh)
	return c
}

// State returns the catalog as this node has it, which may be behind.
func (c *Catalog) State() catalog.State { return c.catalogState() }

// Fresh reports whether that is within the staleness bound.
func (c *Catalog) Fresh() bool {
	r := c.replica(catalog.Shard)
	return r != nil && r.fresh()
}

// Rules returns the rules that the cluster has taken up, as far as this node knows.
func (c *Catalog) Rules() index.Rules { return c.rules() }

// Sync returns the state once it has all that was committed before the call.
func (c *Catalog) Sync(ctx context.Context) (catalog.State, error) {
	r := c.replica(catalog.Shard)
	if r == nil || c.layout().Empty() {
		return catalog.State{}, refusal.Unavailable("the node has not joined its cluster yet")
	}
	return catalog.State{Shard: r.Shard}, r.sync(ctx)
}

// Commit has the catalog's leader commit one command.
func (c *Catalog) Commit(ctx context.Context, command raftstore.Command) error {
	_, err := c.peers.commit(ctx, catalog.Shard, command)
	return err
}

// changeLayout changes the newest layout by fn, and balances it.
func (c *Catalog) changeLayout(ctx context.Context, fn func(*catalog.Layout) error) error {
	return c.Change(ctx, func(state catalog.State) (raftstore.Command, error) {
		stored := state.Record(catalog.LayoutRecord)
		layout := record.Decode[catalog.Layout](stored)
		if err := fn(layout); err != nil {
			return raftstore.Command{}, err
		}
		if len(layout.Eligible()) == 0 {
			return raftstore.Command{}, refusal.New(ingest.WrongState, "the cluster would have no node left to hold its shards")
		} else if len(layout.Live()) > catalog.MaxShards {
			return raftstore.Command{}, catalog.ErrTooManyShards
		}
		layout.Balance()
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: []raftstore.Record{record.Encode(catalog.LayoutRecord, layout)}}, nil
	})
}

// Change commits the command that fn makes from the newest catalog, and
// starts again if a record that it expects has changed. When it returns, this
// node's replica has the change.
func (c *Catalog) Change(ctx context.Context, fn func(state catalog.State) (raftstore.Command, error)) error {
	for {
		state, err := c.Sync(ctx)
		if err != nil {
			return err
		}
		command, err := fn(state)
		if err != nil || len(command.Set) == 0 {
			return err
		} else if err := c.prepare(ctx, &command); err != nil {
			return err
		}
		if err = c.Commit(ctx, command); err == nil {
			_, err = c.Sync(ctx)
		}
		if !errors.Is(err, raftstore.ErrConflict) {
			return err
		}
	}
}

// Spread has every node that answers catch up with the catalog, so that a change
// holds everywhere by the time that it is acknowledged. A node that does not
// answer stops trusting its replica within the staleness bound.
func (c *Catalog) Spread(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	var asking sync.WaitGroup
	for _, info := range c.layout().Nodes {
		asking.Go(func() { _, _ = c.refreshCall.Ask(ctx, peer.Destination{Member: info.Member}, struct{}{}) })
	}
	asking.Wait()
}

// ensureTenants creates those of some tenants that do not exist.
func (c *Catalog) ensureTenants(ctx context.Context, names ...string) error {
	return c.Change(ctx, func(state catalog.State) (command raftstore.Command, err error) {
		for _, name := range names {
			if c.tenant(name) == nil {
				err = errors.Join(err, state.Create(catalog.Tenant{Name: name}, catalog.Placement{}, &command))
			}
		}
		return command, err
	})
}

// ChangeTenant changes a tenant's entry by fn.
func (c *Catalog) ChangeTenant(ctx context.Context, name string, fn func(*catalog.Tenant)) error {
	return c.Change(ctx, func(state catalog.State) (raftstore.Command, error) {
		t, stored, err := state.Existing(name)
		if err != nil {
			return raftstore.Command{}, err
		}
		fn(t)
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: []raftstore.Record{record.Encode(stored.Name, t)}}, nil
	})
}

// OnSpread has fn called whenever a change is spread to this node. It must be called
// before the node is started.
func (c *Catalog) OnSpread(fn func()) { c.onSpread = append(c.onSpread, fn) }

func (c *Catalog) refresh(ctx context.Context, _ struct{}) (struct{}, error) {
	_, err := c.Sync(ctx)
	for _, fn := range c.onSpread {
		fn()
	}
	return struct{}{}, err
}
