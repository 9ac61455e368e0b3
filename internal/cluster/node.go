// Package cluster makes shards into one system: it knows the nodes, places
// shards on them and tenants on shards, and gets each request to a replica that
// can serve it. A single node is a cluster of one.
//
// Nothing here is in charge. The catalog records what is wanted. Each node opens
// the replicas that it should have, and each shard's leader brings its own
// members, and moves or deletes its own tenants, into line.
package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/raftstore"
)

// Config describes a node.
type Config struct {
	Dir     string
	FS      vfs.FS // the default is the operating system's
	ID      string // the default is the one in Dir, or n1
	Key     string // which peers prove to one another
	Release string // the version of the program

	Listen    string // for peers; without it the node can have none
	Advertise string // the default is Listen
	TLS       *tls.Config
	Query     bool
	Holds     []int // the shards that a query node has replicas of; none for all

	// A new node joins by Join, or forms a cluster with Initial, or starts one
	// alone. Shards and Replicas matter only to a new cluster.
	Join             []string
	Initial          []Seed
	Shards, Replicas int

	CacheSize       int64
	DiskReserve     int64
	History         time.Duration
	MaxStaleness    time.Duration
	MaxClockSkew    time.Duration
	ElectionTimeout time.Duration
	Kafka           ingest.Kafka
	Upstream        *Upstream // nil for none
	SetAside        raftstore.SetAside
	Logger          *slog.Logger
}

// A Seed is one of the nodes that form a cluster.
type Seed struct{ ID, Address string }

// Defaults, and the limit on shards.
const (
	DefaultMaxStaleness = 10 * time.Second
	DefaultReplicas     = 3
	MaxShards           = 256
)

// A Node is this process's part in a cluster. It is safe for concurrent use.
type Node struct {
	config  Config
	self    identity
	logger  *slog.Logger
	cache   *bitmap.Cache
	network *peer.Network
	calls   *peer.Calls

	replicas  atomic.Pointer[map[int]*Replica] // replaced whole, by the hosting loop
	addresses sync.Map                         // by member; kept after it leaves the layout
	leaders   sync.Map                         // by shard, the member that last answered as its leader

	caughtUp  atomic.Bool // with all its shards, at some time since it started
	clock     clock
	shadowing shadowing

	ctx        context.Context
	stop       context.CancelCauseFunc
	background sync.WaitGroup
	serving    sync.RWMutex // held for reading by each peer's call
}

// Open starts a node. It joins or forms its cluster in the background.
func Open(c Config) (*Node, error) {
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
	n := &Node{config: c, self: self, logger: c.Logger}
	n.clock.limit = cmp.Or(c.MaxClockSkew, DefaultMaxClockSkew)
	n.loadClock()
	n.replicas.Store(&map[int]*Replica{})
	n.shadowing.samples = make(chan sample, 4096)
	n.network, err = peer.New(c.Listen, peer.Config{Member: self.Member, Key: c.Key, TLS: c.TLS, Resolve: n.resolve, Logger: c.Logger})
	if err != nil {
		return nil, fmt.Errorf("listen for peers: %w", err)
	}
	n.config.Advertise = cmp.Or(c.Advertise, n.seedAddress(self.ID), n.network.Addr())
	n.cache = bitmap.NewCache(cmp.Or(c.CacheSize, 256<<20))
	n.ctx, n.stop = context.WithCancelCause(context.Background())
	n.calls = n.network.Calls(n.handlers())
	if err := n.openStored(); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.background.Go(n.runShadow)
	n.background.Go(n.watchClock)
	if n.background.Go(n.run); c.Upstream != nil {
		n.background.Go(n.sightUpstream)
	}
	return n, nil
}

func (c *Config) check() error {
	switch {
	case c.Shards < 1 || c.Shards > MaxShards:
		return fmt.Errorf("the number of shards must be from 1 to %d", MaxShards)
	case c.Replicas < 1 || c.Replicas > 7:
		return errors.New("the number of replicas must be from 1 to 7")
	case len(c.Holds) > 0 && !c.Query:
		return errors.New("--hold-shards needs --role query: the cluster chooses the shards of a node that votes")
	case slices.ContainsFunc(c.Holds, func(id int) bool { return id <= catalogShard }):
		return errors.New("--hold-shards takes the ids of shards, which start at 1")
	case c.Listen == "" && (len(c.Join) > 0 || len(c.Initial) > 1):
		return errors.New("a node with peers needs --peer-addr")
	}
	var err error
	c.Kafka, err = c.Kafka.Shared() // by the feeds of all shards
	return err
}

// ID returns the node's id.
func (n *Node) ID() string { return n.self.ID }

// Config returns the node's configuration, with its defaults filled in.
func (n *Node) Config() Config { return n.config }

// CacheStats describes the cache that the node's replicas share.
func (n *Node) CacheStats() bitmap.CacheStats { return n.cache.Stats() }

// LendCache is [bitmap.Cache.Lend] of that cache.
func (n *Node) LendCache(bytes int64) { n.cache.Lend(bytes) }

// Network returns the node's connections to its peers.
func (n *Node) Network() *peer.Network { return n.network }

// Done is closed when the node has failed or is closing.
func (n *Node) Done() <-chan struct{} { return n.ctx.Done() }

// Err returns why Done is closed.
func (n *Node) Err() error { return context.Cause(n.ctx) }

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
	err := errors.Join(n.network.Close(), n.calls.Close())
	for _, r := range *n.replicas.Load() {
		err = errors.Join(err, r.Stop())
	}
	n.serving.Lock()
	defer n.serving.Unlock()
	for _, r := range *n.replicas.Swap(&map[int]*Replica{}) {
		err = errors.Join(err, r.close())
	}
	n.cache.Close()
	return err
}

// replica returns the node's replica of a shard, or nil. Its records can be read
// at any time, but anything on disk only between acquire and release.
func (n *Node) replica(shard int) *Replica { return (*n.replicas.Load())[shard] }

var noLayout = &Layout{}

// layout returns the layout as this node has it, which is empty until it has joined.
func (n *Node) layout() *Layout {
	return cmp.Or(read[Layout](n.replica(catalogShard), layoutRecord), noLayout)
}

// alone reports whether the node is the whole of its cluster.
func (n *Node) alone() bool {
	nodes := n.layout().Nodes
	return len(nodes) == 1 && nodes[0].Member == n.self.Member
}

// resolve prefers the seeds' addresses, so that a cluster can be moved whole.
func (n *Node) resolve(member string) string {
	if address := n.seedAddress(nodeOf(member)); address != "" {
		return address
	}
	if info := n.layout().node(nodeOf(member)); info != nil && info.Member == member {
		n.addresses.Store(member, info.Address)
	}
	known, _ := n.addresses.Load(member)
	address, _ := known.(string)
	return address
}

func (n *Node) seedAddress(id string) string {
	for _, seed := range n.config.Initial {
		if seed.ID == id {
			return seed.Address
		}
	}
	return ""
}

func shardName(id int) string {
	if id == catalogShard {
		return "the catalog"
	}
	return fmt.Sprint("shard ", id)
}
