// Package cluster makes shards into one system: it knows the nodes, places
// shards on them and tenants on shards, and gets each request to a replica that
// can serve it. A single node is a cluster of one.
//
// Nothing here is in charge. The catalog records what is wanted. Each node opens
// the replicas that it should have, and each shard's leader brings its own
// members, and moves or deletes its own tenants, into line.
//
// A [Node] is made of parts with one job each. Keys, backups and the rollout of schemas
// are built on those parts, in the packages of those names.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/internal/cluster/clock"
)

// A Node is this process's part in a cluster. It is safe for concurrent use.
type Node struct {
	Peers    *Peers       // calls other nodes, and finds a shard's leader
	Catalog  *Catalog     // reads and changes what the cluster records
	Members  *Members     // adds and removes nodes
	Shards   *Shards      // adds and removes shards
	Tenants  *Tenants     // creates, moves, copies and deletes tenants
	Router   *Router      // gets a read or a write to its replica
	Feeds    *Feeds       // is the source that reads Kafka
	Follower *Follower    // is the source that copies a SpiceDB
	Monitor  *Monitor     // describes the nodes, and compares the replicas
	Clock    *clock.Clock // tells the time, if it can be trusted

	*local
	*readiness
	host       *host
	background sync.WaitGroup
}

// New returns a node that has yet to be started. It must be closed.
func New(c Config) (*Node, error) {
	c.FS, c.Logger = cmp.Or(c.FS, systemFiles(c.Dir)), cmp.Or(c.Logger, slog.Default())
	c.Shards, c.Replicas = cmp.Or(c.Shards, 1), cmp.Or(c.Replicas, DefaultReplicas)
	c.MaxStaleness = cmp.Or(c.MaxStaleness, DefaultMaxStaleness)
	c.Holds = slices.Compact(slices.Sorted(slices.Values(c.Holds)))
	if err := c.check(); err != nil {
		return nil, err
	}
	if err := checkRoomToOpen(c.FS, c.Dir); err != nil {
		return nil, err
	}
	self, err := openIdentity(c)
	if err != nil {
		return nil, err
	}
	l := &local{config: c, self: self, logger: c.Logger}
	l.replicas.Store(&map[int]*Replica{})
	n := &Node{local: l}
	if n.Peers, err = newPeers(l); err != nil {
		return nil, fmt.Errorf("listen for peers: %w", err)
	}
	l.config.Advertise = cmp.Or(c.Advertise, l.seedAddress(self.ID), n.Peers.network.Addr())
	l.ctx, l.stop = context.WithCancelCause(context.Background())
	n.assemble()
	return n, nil
}

// assemble makes the parts, each from those before it, and lists a leader's duties.
func (n *Node) assemble() {
	l, c := n.local, n.config
	n.Clock = clock.New(clock.Config{MaxSkew: c.MaxClockSkew, Peers: clockPeers{n.Peers}, FS: c.FS, Dir: c.Dir, Logger: c.Logger})
	n.readiness = &readiness{local: l, clock: n.Clock}
	n.Catalog = newCatalog(l, n.Peers)
	n.Monitor = newMonitor(l, n.Peers, n.Catalog, n.Clock)
	n.Feeds = newFeeds(l, n.Peers, n.Catalog)
	n.Router = &Router{local: l, readiness: n.readiness, peers: n.Peers, catalog: n.Catalog, clock: n.Clock, awaitNew: n.Feeds.awaitNew}
	n.Follower = &Follower{local: l, router: n.Router}
	n.Router.sources = []source{n.Feeds, n.Follower}
	n.Tenants = &Tenants{l, n.Peers, n.Catalog, n.Feeds}
	n.Shards = &Shards{l, n.Catalog}
	n.host = &host{local: l, peers: n.Peers, catalog: n.Catalog, clock: n.Clock, cache: bitmap.NewCache(cmp.Or(c.CacheSize, 256<<20))}
	n.Members = newMembers(l, n.Peers, n.Catalog, n.Monitor, n.host)

	reconcile := func(ctx context.Context, r *Replica) { (&reconciler{Replica: r, clock: n.Clock}).run(ctx) }
	n.host.catalogDuties = []duty{reconcile, n.Catalog.runUpgrade}
	n.host.shardDuties = []duty{
		reconcile, n.Catalog.runUpgrade,
		func(ctx context.Context, r *Replica) { sweeper{r, n.Router, n.Clock}.run(ctx) },
		func(ctx context.Context, r *Replica) { jobRunner{r, n.Catalog, n.Feeds}.run(ctx) },
	}
	for _, s := range n.Router.sources {
		n.host.shardDuties = append(n.host.shardDuties, s.run)
	}
}

// WhileLeadingCatalog has fn run for each term in which the node leads the catalog. It
// must be called before Start.
func (n *Node) WhileLeadingCatalog(fn func(context.Context)) {
	n.host.catalogDuties = append(n.host.catalogDuties, func(ctx context.Context, _ *Replica) { fn(ctx) })
}

// Go runs fn in the background. Closing the node ends its context, and waits for it.
func (n *Node) Go(fn func(context.Context)) { n.background.Go(func() { fn(n.ctx) }) }

// Start opens the node's replicas. It joins or forms its cluster in the background.
func (n *Node) Start() error {
	n.Peers.start()
	if err := n.host.openStored(); err != nil {
		return err
	}
	n.Go(n.Clock.Watch)
	n.Go(n.Members.run)
	n.Go(n.Follower.watchHead)
	return nil
}

// ID returns the node's id.
func (n *Node) ID() string { return n.self.ID }

// Config returns the node's configuration, with its defaults filled in.
func (n *Node) Config() Config { return n.config }

// CacheStats describes the cache that the node's replicas share.
func (n *Node) CacheStats() bitmap.CacheStats { return n.host.cache.Stats() }

// LendCache is [bitmap.Cache.Lend] of that cache.
func (n *Node) LendCache(bytes int64) { n.host.cache.Lend(bytes) }

// Done is closed when the node has failed or is closing.
func (n *Node) Done() <-chan struct{} { return n.ctx.Done() }

// Err returns why Done is closed.
func (n *Node) Err() error { return n.err() }

// Resign hands over the shards that the node leads, so that its stopping does
// not cost them an election.
func (n *Node) Resign(ctx context.Context) {
	var handovers sync.WaitGroup
	for _, r := range *n.replicas.Load() {
		r.resigned.Store(true)
		if r.Leads() && r.voters() > 1 {
			handovers.Go(func() { _ = r.Resign(ctx, "") }) // an election will do instead
		}
	}
	handovers.Wait()
}

// Close stops the node. Requests must have ended.
func (n *Node) Close() error {
	n.stop(errors.New("the node is closed"))
	n.background.Wait()
	err := n.Peers.close()
	for _, r := range *n.replicas.Load() {
		err = errors.Join(err, r.Stop())
	}
	n.Peers.serving.Lock()
	defer n.Peers.serving.Unlock()
	return errors.Join(err, n.host.close())
}
