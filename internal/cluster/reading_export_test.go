package cluster

import (
	"context"
	"sync"

	"github.com/rosette-index/rosette/index"
)

// A lapse is a source whose first wait outlasts the replica's staleness bound.
type lapse struct {
	source
	once sync.Once
}

func (l *lapse) resolve(_ context.Context, r reading, v index.View) (index.View, error) {
	l.once.Do(func() { r.synced.Store(nil) })
	return v, nil
}

func (*lapse) current(reading, index.View) bool { return true }

// Logged returns where the node's log of a shard ends.
func (n *Node) Logged(shard int) uint64 { return n.replica(shard).Logged()[n.self.Member] }

// NewestAfterLapse reads a tenant from a replica that falls out of touch during the read.
func (rt *Router) NewestAfterLapse(ctx context.Context, tenant string) (index.Version, error) {
	t := rt.tenant(tenant)
	r := rt.acquire(t.Shard)
	defer r.release()
	v, err := reading{r, t, Bound{}}.view(ctx, append([]source{new(lapse)}, rt.sources...))
	return v.Version(), err
}
