package cluster

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// local is what the parts of a node share: who it is, how long it lives, and the replicas
// that it has open. Nothing here waits, or calls another node.
type local struct {
	config Config
	self   identity
	logger *slog.Logger
	ctx    context.Context
	stop   context.CancelCauseFunc

	replicas atomic.Pointer[map[int]*Replica] // replaced whole, by the host
}

func (l *local) err() error { return context.Cause(l.ctx) }

// catalogState returns the catalog as this node has it, which may be behind.
func (l *local) catalogState() catalog.State {
	if r := l.replica(catalog.Shard); r != nil {
		return catalog.State{Shard: r.Shard}
	}
	return catalog.State{}
}

func (l *local) layout() *catalog.Layout { return l.catalogState().Layout() }

func (l *local) tenant(name string) *catalog.Tenant { return l.catalogState().Tenant(name) }

// acquire returns the node's replica of a shard, whose files stay open until it
// is released, or nil.
func (l *local) acquire(shard int) *Replica {
	r := l.replica(shard)
	if r == nil {
		return nil
	}
	if r.users.Add(1); r.retired.Load() {
		r.release()
		return nil
	}
	return r
}

func (l *local) setReplica(id int, r *Replica) {
	replicas := maps.Clone(*l.replicas.Load())
	if replicas[id] = r; r == nil {
		delete(replicas, id)
	}
	l.replicas.Store(&replicas)
}

// rules returns the rules that the cluster has taken up, as far as this node knows.
func (l *local) rules() index.Rules {
	layout := l.layout()
	if l.alone() && layout.Forming == nil {
		return index.NewestRules // it has nobody to wait for
	}
	return orFirst(layout.Rules)
}

// elsewhere returns the error that sends a read to a shard's other holders.
func (l *local) elsewhere(shard int, cause string) *refusal.ElsewhereError {
	others := slices.DeleteFunc(l.layout().Holders(shard), func(member string) bool { return member == l.self.Member })
	// The first few are the shard's voters, who should share the load.
	if layout := l.layout(); shard < len(layout.Shards) {
		rand.Shuffle(min(len(layout.Shards[shard].Voters), len(others)), func(i, j int) { others[i], others[j] = others[j], others[i] })
	}
	return &refusal.ElsewhereError{Members: others, Cause: cause}
}

// upstream returns what a tenant follows, or with no tenant what any does, or nil.
func (l *local) upstream(tenant string) *Upstream {
	if u := l.config.Upstream; u != nil && (tenant == "" || u.Tenant == tenant) {
		return u
	}
	return nil
}

// replica returns the node's replica of a shard, or nil. Its records can be read
// at any time, but anything on disk only between acquire and release.
func (l *local) replica(shard int) *Replica { return (*l.replicas.Load())[shard] }

// alone reports whether the node is the whole of its cluster.
func (l *local) alone() bool {
	nodes := l.layout().Nodes
	return len(nodes) == 1 && nodes[0].Member == l.self.Member
}

func (l *local) seedAddress(id string) string {
	for _, seed := range l.config.Initial {
		if seed.ID == id {
			return seed.Address
		}
	}
	return ""
}

func shardName(id int) string {
	if id == catalog.Shard {
		return "the catalog"
	}
	return fmt.Sprint("shard ", id)
}
