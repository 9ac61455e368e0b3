package cluster

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// A reading is one read's use of one replica.
type reading struct {
	*Replica
	tenant *catalog.Tenant
	bound  Bound
}

// owns reports whether the replica may answer for the tenant. It must be asked after
// the view is taken.
func (r reading) owns() bool {
	o := r.ownership(r.tenant.Name)
	return o != nil && o.Incarnation == r.tenant.Incarnation && o.readable()
}

// An attempt returns the newest view, and whether it will do. It returns an error if
// there is no point in waiting for one that does.
type attempt func() (v index.View, done bool, hopeless error)

// atRevision is the attempt at the bound's revision.
func (r reading) atRevision() (index.View, bool, error) {
	v := r.View(r.tenant.Name)
	return v, v.Version().Revision >= r.bound.Revision || v.Diverges(r.bound.Version), nil
}

// atOnce returns the newest view, and whether that meets the bound as it is.
func (r reading) atOnce(sources []source) (index.View, bool) {
	v, ok, _ := r.atRevision()
	ok = ok && r.owns() && !v.Diverges(r.bound.Version) && (!r.bound.mindsStaleness() || r.fresh())
	for _, s := range sources {
		ok = ok && s.current(r, v)
	}
	return v, ok
}

// view returns a view that meets the bound, and waits for one if need be.
func (r reading) view(ctx context.Context, sources []source) (index.View, error) {
	b := r.bound
	v, err := r.arrive(ctx, sources)
	if err == nil && b.mindsStaleness() && !r.fresh() { // it fell out of touch while it waited
		v, err = r.arrive(ctx, sources)
	}
	switch {
	case err != nil:
	case v.Diverges(b.Version):
		err = refusal.New(refusal.Foreign, "the token is from another history: another installation, a tenant that was deleted, or writes that a restore has lost")
	case b.Kind == Exactly && b.BySequence:
		v, err = v.AtSequence(b.Sequence)
	case b.Kind == Exactly && b.Position == nil:
		v, err = v.At(b.Revision)
	}
	for _, s := range sources {
		if err == nil && !s.current(r, v) {
			v, err = s.awaitCurrent(ctx, r, v)
		}
	}
	return v, err
}

// arrive waits for the shard, and then for the sources, until the replica has the bound's point.
func (r reading) arrive(ctx context.Context, sources []source) (v index.View, err error) {
	b := r.bound
	if _, ready, _ := r.atRevision(); !ready || !r.owns() || b.Kind == FullyConsistent || b.mindsStaleness() && !r.fresh() {
		err = r.catchUp(ctx)
	}
	if err == nil {
		v, err = r.await(ctx, r.atRevision)
	}
	for _, s := range sources {
		if err == nil {
			v, err = s.resolve(ctx, r, v)
		}
	}
	return v, err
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

// await returns the view of the first attempt that succeeds.
func (r reading) await(ctx context.Context, try attempt) (v index.View, err error) {
	var stop error
	err = r.Await(ctx, func() (done bool) {
		v, done, stop = try()
		if r.ownership(r.tenant.Name).vacant(r.tenant) { // it has not been written yet
			v, done, stop = index.Empty(), r.bound.Version == index.Version{} && r.bound.Position == nil, nil
		} else if !r.owns() {
			stop = errMoved
		}
		return done || stop != nil
	})
	if err != nil {
		err = fmt.Errorf("waiting for the bound, at revision %d and sequence %d: %w", v.Version().Revision, v.Version().Sequence, err)
	}
	return v, cmp.Or(err, stop)
}
