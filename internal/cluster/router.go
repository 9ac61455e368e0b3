package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// The Router gets each read to a replica that can meet its bound, and each write to the
// leader of its tenant's shard.
type Router struct {
	*local
	readiness *readiness
	peers     *Peers
	catalog   *Catalog
	clock     *clock.Clock
	sources   []source
	// awaitNew gives a source a moment to create a tenant, or names the nodes that could.
	awaitNew func(ctx context.Context, tenant string) *refusal.ElsewhereError
}

// maxWait is how long a request without a deadline waits for a revision.
const maxWait = 30 * time.Second

// A Lease keeps open the replica that a view reads.
type Lease struct{ replica *Replica }

// Release ends the lease, which may be the zero one.
func (l Lease) Release() {
	if l.replica != nil {
		l.replica.release()
	}
}

// errMoved means that the catalog's word on a tenant is not its shard's.
var errMoved = errors.New("the tenant has moved")

// View returns the revision of a tenant that meets a bound, and waits for it if
// need be. If another node must answer instead, it returns an [*refusal.ElsewhereError].
func (rt *Router) View(ctx context.Context, tenant string, b Bound) (index.View, Lease, error) {
	return rt.inTime(ctx, tenant, func() (index.View, Lease, error) { return rt.find(ctx, tenant, b) })
}

func (rt *Router) find(ctx context.Context, tenant string, b Bound) (index.View, Lease, error) {
	t := rt.tenant(tenant)
	// Most reads find all as it should be, and wait for nothing.
	if t != nil && t.Closed == "" && b.Kind <= AtLeast && b.Position == nil && !b.BySequence {
		if r := rt.acquire(t.Shard); r != nil {
			if v, ok := (reading{r, t, b}).atOnce(rt.sources); ok {
				return v, Lease{r}, nil
			}
			r.release()
		}
	}
	// Giving up a little early gets the reason to the caller before its deadline does.
	limit := maxWait
	if deadline, ok := ctx.Deadline(); ok {
		limit = time.Until(deadline)
		limit -= min(limit/10, 50*time.Millisecond)
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for {
		t, err := rt.readable(ctx, tenant, b)
		if t == nil || err != nil {
			return index.Empty(), Lease{}, err
		}
		r := rt.acquire(t.Shard)
		if r == nil {
			if rt.justMoved(ctx, t) {
				continue
			}
			if err := rt.elsewhere(t.Shard, "this node has no replica of the tenant's shard"); len(err.Members) > 0 || wait.For(ctx, 5*time.Millisecond) != nil {
				return index.View{}, Lease{}, err
			}
			continue // it is about to open the only one
		}
		v, err := reading{r, t, b}.view(ctx, rt.sources)
		if err == nil {
			return v, Lease{r}, nil
		}
		if r.release(); !errors.Is(err, errMoved) {
			return index.View{}, Lease{}, err
		}
		if _, err := rt.catalog.Sync(ctx); err != nil {
			return index.View{}, Lease{}, err
		}
	}
}

// justMoved reports whether a tenant has left the shard that the catalog gave. A read
// is forwarded only once, so a node that gets one must not be behind the one that sent it.
func (rt *Router) justMoved(ctx context.Context, t *catalog.Tenant) bool {
	if rt.catalogState().Job(t.Name) != nil {
		brief, cancel := context.WithTimeout(ctx, 250*time.Millisecond)
		defer cancel()
		_, _ = rt.catalog.Sync(brief) // if it cannot, the shard that it knows is the best guess
	}
	now := rt.tenant(t.Name)
	return now != nil && now.Shard != t.Shard
}

// Changed returns a channel that is closed when a tenant may have changed on this
// node. It is nil if the node has nothing of it.
func (rt *Router) Changed(tenant string) <-chan struct{} {
	shard := catalog.Shard
	if t := rt.tenant(tenant); t != nil {
		shard = t.Shard
	}
	if r := rt.replica(shard); r != nil {
		return r.Changed()
	}
	return nil
}

// readable returns a tenant's entry, or nil if it does not exist and the bound
// is met by nothing.
func (rt *Router) readable(ctx context.Context, name string, b Bound) (*catalog.Tenant, error) {
	if t := rt.tenant(name); t != nil && t.Closed == "" {
		return t, nil
	}
	if err := rt.readiness.AwaitStart(ctx); err != nil {
		return nil, err
	}
	var unread *refusal.ElsewhereError // who could wait for its first changes, if this node cannot
	if b.Kind == FullyConsistent {
		unread = rt.awaitNew(ctx, name)
	}
	state, err := rt.catalog.Sync(ctx)
	if err != nil {
		return nil, err
	}
	if b.Revision > 0 && rt.tenant(name) == nil {
		return nil, refusal.New(refusal.Foreign, "the tenant does not exist, so it has no such revision")
	} else if b.Sequence > 0 || b.Position != nil {
		if err := state.Await(ctx, func() bool { return rt.tenant(name) != nil }); err != nil {
			return nil, fmt.Errorf("waiting for tenant %q to exist: %w", name, err)
		}
	}
	if t := rt.tenant(name); t != nil {
		return t, t.CheckOpen()
	} else if unread != nil {
		return nil, unread
	}
	return nil, nil
}
