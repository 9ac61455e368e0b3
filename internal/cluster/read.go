package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// A Bound says which revision a read may use.
type Bound struct {
	Kind BoundKind
	// For AtLeast and Exactly, the point is a Position if there is one, or else
	// a Sequence if BySequence is set, or else an Epoch and a Revision.
	index.Version
	BySequence bool
	Position   *ingest.Position
	// UnlessStale holds an AtLeast to the staleness bound, as Newest always is.
	UnlessStale bool
	// ShardOnly keeps FullyConsistent from waiting for the source.
	ShardOnly bool
}

func (b *Bound) mindsStaleness() bool { return b.Kind == Newest || b.UnlessStale }

// BoundKind is one of the four consistency bounds.
type BoundKind uint8

// The bounds.
const (
	Newest          BoundKind = iota // whatever this replica has, unless that is stale
	AtLeast                          // the point, or later
	Exactly                          // the point
	FullyConsistent                  // all that was acknowledged or committed to the source before the call
)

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
// need be. If another node must answer instead, it returns an [*ElsewhereError].
func (n *Node) View(ctx context.Context, tenant string, b Bound) (index.View, Lease, error) {
	return n.inTime(ctx, tenant, func() (index.View, Lease, error) { return n.find(ctx, tenant, b) })
}

func (n *Node) find(ctx context.Context, tenant string, b Bound) (index.View, Lease, error) {
	t := n.Tenant(tenant)
	// Most reads find all as it should be, and wait for nothing.
	if t != nil && t.Closed == "" && b.Kind <= AtLeast && b.Position == nil {
		if r := n.acquire(t.Shard); r != nil {
			rd := reading{r, t, b}
			if v, ok := rd.attempt(); ok && rd.atHome() && !v.Diverges(b.Version) && (!b.mindsStaleness() || rd.current(v)) {
				return v, Lease{r}, nil
			}
			r.release()
		}
	}
	// Giving up a little early gets the reason to the caller before its deadline does.
	wait := maxWait
	if deadline, ok := ctx.Deadline(); ok {
		wait = time.Until(deadline)
		wait -= min(wait/10, 50*time.Millisecond)
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for {
		t, err := n.readable(ctx, tenant, b)
		if t == nil || err != nil {
			return index.Empty(), Lease{}, err
		}
		r := n.acquire(t.Shard)
		if r == nil {
			if n.justMoved(ctx, t) {
				continue
			}
			if err := n.elsewhere(t.Shard, "this node has no replica of the tenant's shard"); len(err.Members) > 0 || pause(ctx, 5*time.Millisecond) != nil {
				return index.View{}, Lease{}, err
			}
			continue // it is about to open the only one
		}
		v, err := reading{r, t, b}.view(ctx)
		if err == nil {
			return v, Lease{r}, nil
		}
		if r.release(); !errors.Is(err, errMoved) {
			return index.View{}, Lease{}, err
		}
		if _, err := n.syncCatalog(ctx); err != nil {
			return index.View{}, Lease{}, err
		}
	}
}

// justMoved reports whether a tenant has left the shard that the catalog gave. A read
// is forwarded only once, so a node that gets one must not be behind the one that sent it.
func (n *Node) justMoved(ctx context.Context, t *Tenant) bool {
	if n.job(t.Name) != nil {
		brief, cancel := context.WithTimeout(ctx, 250*time.Millisecond)
		defer cancel()
		_, _ = n.syncCatalog(brief) // if it cannot, the shard that it knows is the best guess
	}
	now := n.Tenant(t.Name)
	return now != nil && now.Shard != t.Shard
}

// Changed returns a channel that is closed when a tenant may have changed on this
// node. It is nil if the node has nothing of it.
func (n *Node) Changed(tenant string) <-chan struct{} {
	shard := catalogShard
	if t := n.Tenant(tenant); t != nil {
		shard = t.Shard
	}
	if r := n.replica(shard); r != nil {
		return r.Changed()
	}
	return nil
}

func (n *Node) elsewhere(shard int, cause string) *ElsewhereError {
	others := slices.DeleteFunc(n.layout().holders(shard), func(member string) bool { return member == n.self.Member })
	// The first few are the shard's voters, who should share the load.
	if layout := n.layout(); shard < len(layout.Shards) {
		rand.Shuffle(min(len(layout.Shards[shard].Voters), len(others)), func(i, j int) { others[i], others[j] = others[j], others[i] })
	}
	return &ElsewhereError{Members: others, Cause: cause}
}

// readable returns a tenant's entry, or nil if it does not exist and the bound
// is met by nothing.
func (n *Node) readable(ctx context.Context, name string, b Bound) (*Tenant, error) {
	if t := n.Tenant(name); t != nil && t.Closed == "" {
		return t, nil
	}
	if err := n.AwaitStart(ctx); err != nil {
		return nil, err
	}
	var unread *ElsewhereError // who could wait for the topic, if this node cannot
	if b.Kind == FullyConsistent && n.config.Kafka.Topic != "" {
		// Its first records may be on their way. Any feed that passes one creates it.
		shard := n.layout().shardFor(name)
		if r := n.acquire(shard); r != nil {
			_ = r.awaitTopic(ctx, name, false) // if not, the answer is a denial
			r.release()
		} else if !n.alone() {
			unread = n.elsewhere(shard, "this node has no replica of the shard that the tenant would have")
		}
	}
	catalog, err := n.syncCatalog(ctx)
	if err != nil {
		return nil, err
	}
	if b.Revision > 0 && n.Tenant(name) == nil {
		return nil, refuse(Foreign, "the token's tenant does not exist any more")
	} else if b.Sequence > 0 || b.Position != nil {
		if err := catalog.Await(ctx, func() bool { return n.Tenant(name) != nil }); err != nil {
			return nil, fmt.Errorf("waiting for tenant %q to exist: %w", name, err)
		}
	}
	if t := n.Tenant(name); t != nil {
		return t, t.checkOpen()
	} else if unread != nil {
		return nil, unread
	}
	return nil, nil
}

// A reading is one read's use of one replica.
type reading struct {
	*Replica
	tenant *Tenant
	bound  Bound
}

func (r reading) atHome() bool {
	h := r.home(r.tenant.Name)
	return h != nil && h.Incarnation == r.tenant.Incarnation && h.readable()
}

// attempt returns the newest view, and whether there is no point in waiting for
// another. Whether the tenant is at home must be asked afterwards.
func (r reading) attempt() (index.View, bool) {
	b := &r.bound
	reached := b.Position == nil || r.feed.Reached(r.tenant.Name, *b.Position)
	reached = reached && (!b.BySequence || !r.feed.Disputes(r.tenant.Name, b.Sequence))
	v := r.View(r.tenant.Name)
	return v, reached && v.Version().Revision >= b.Revision && v.Version().Sequence >= b.Sequence || v.Diverges(b.Version)
}

// current reports whether a view is within the staleness bound.
func (r reading) current(v index.View) bool {
	name := r.tenant.Name
	return r.fresh() && (!r.feed.Feeds(name, v) || time.Since(r.feed.Synced(name)) <= r.node.config.MaxStaleness)
}

func (r reading) view(ctx context.Context) (index.View, error) {
	b := r.bound
	v, ready := r.attempt()
	var err error
	if !ready || !r.atHome() || b.Kind == FullyConsistent || b.mindsStaleness() && !r.fresh() {
		err = r.catchUp(ctx)
	}
	if err == nil && b.Kind == FullyConsistent && !b.ShardOnly {
		err = r.awaitTopic(ctx, r.tenant.Name, r.feed.Feeds(r.tenant.Name, r.View(r.tenant.Name)))
	}
	if err == nil {
		v, err = r.await(ctx)
	}
	if err == nil && b.Position != nil {
		v, err = r.confirm(ctx)
	}
	switch {
	case err != nil:
		return v, err
	case v.Diverges(b.Version):
		return v, refuse(Foreign, "the token is from another history: another installation, a tenant that was deleted, or writes that a restore has lost")
	case b.mindsStaleness(), b.Kind == FullyConsistent && !b.ShardOnly && r.node.config.Kafka.Heartbeats:
		return r.requireCurrent(ctx, v)
	case b.Kind != Exactly:
		return v, nil
	case b.Position != nil:
		return r.feed.At(v, *b.Position)
	case b.BySequence:
		return v.AtSequence(b.Sequence)
	}
	return v.At(b.Revision)
}

// catchUp brings the replica up to date. One that is out of touch, or is still
// being filled, is given only a moment before another is tried.
func (r reading) catchUp(ctx context.Context) error {
	brief := ctx
	if !r.fresh() && len(r.node.layout().Nodes) > 1 {
		var cancel context.CancelFunc
		brief, cancel = context.WithTimeout(ctx, 250*time.Millisecond)
		defer cancel()
	}
	err := r.sync(brief)
	if err != nil && ctx.Err() == nil {
		return r.node.elsewhere(r.id, fmt.Sprintf("this node is out of touch with %s", shardName(r.id)))
	}
	return err
}

// await returns the newest view once it includes the bound's point.
func (r reading) await(ctx context.Context) (v index.View, err error) {
	name := r.tenant.Name
	var stop error
	err = r.Await(ctx, func() (done bool) {
		v, done = r.attempt()
		switch h := r.home(name); {
		case h.vacant(r.tenant): // it has not been written yet
			v, done = index.Empty(), r.bound.Version == index.Version{} && r.bound.Position == nil
		case !r.atHome():
			stop = errMoved
		case !done && (r.bound.Position != nil || r.bound.BySequence):
			if halted := r.feed.Halted(name); halted != nil {
				stop = refuse(Stale, "%v", halted)
			}
		}
		return done || stop != nil
	})
	if err != nil {
		err = fmt.Errorf("waiting for the bound, at revision %d and sequence %d: %w", v.Version().Revision, v.Version().Sequence, err)
	}
	return v, cmp.Or(err, stop)
}
