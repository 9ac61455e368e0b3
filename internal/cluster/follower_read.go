package cluster

import (
	"cmp"
	"context"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/wire/token"
)

// An UpstreamToken is a [Position] in an upstream.
type UpstreamToken string

func (t UpstreamToken) String() string { return string(t) }

// In reports whether a view is a whole copy, with all up to the token if there is one.
func (t UpstreamToken) In(v index.View) bool {
	at := ingest.Mirrored(v)
	if at == "" || t == "" {
		return at != ""
	}
	covered, _ := token.Covers(at, string(t))
	return covered
}

func (f *Follower) resolve(ctx context.Context, r reading, v index.View) (index.View, error) {
	point, ours := r.bound.Position.(UpstreamToken)
	if !ours {
		return v, nil
	}
	return r.await(ctx, func() (index.View, bool, error) {
		v := r.View(r.tenant.Name)
		if point.In(v) {
			return v, true, nil
		} else if _, known := token.Covers(ingest.Mirrored(v), string(point)); !known && ingest.Mirrored(v) != "" {
			return v, false, refusal.New(refusal.BadToken, "the bound %.40q is not known as a token of the tenant or of its upstream", point)
		}
		return v, false, nil
	})
}

// current demands a true copy and, unless the read names its point, a recent one. It does
// so on a node that follows nothing too, where the copy can only grow old.
func (f *Follower) current(r reading, v index.View) bool {
	if point, ours := r.bound.Position.(UpstreamToken); ours {
		return point.In(v)
	} else if v.Feed().Upstream == "" || r.bound.AnyCopy {
		return true
	}
	return ingest.Mirrored(v) != "" && (r.bound.Kind == Exactly || f.upstream(r.tenant.Name) != nil && f.KeepsUp())
}

func (f *Follower) awaitCurrent(_ context.Context, r reading, v index.View) (index.View, error) {
	switch name := r.tenant.Name; {
	case r.bound.Kind == Exactly:
		return v, refusal.New(refusal.Stale, "at that revision, tenant %q was being copied from its upstream, or had not been compared with it", name)
	case f.upstream(name) == nil:
		return v, refusal.New(refusal.Stale, "tenant %q is a copy of an upstream that this node does not follow: give --follow-spicedb, or run \"rosette ingest release\"", name)
	}
	return v, f.Behind(v)
}

// Behind is the refusal of a view that the upstream may have left behind.
func (f *Follower) Behind(v index.View) error {
	u, cause := f.config.Upstream, "it is catching up"
	if ingest.Mirrored(v) == "" {
		cause = "it is being copied, or compared with the upstream"
	}
	return refusal.New(refusal.Stale, "tenant %q is behind its upstream: %s", u.Tenant, cmp.Or(u.Fault(), cause))
}

// KeepsUp reports whether the views that the node gives from now on are within
// the staleness bound of the upstream.
func (f *Follower) KeepsUp() bool {
	age := f.config.Upstream.Age()
	return age != nil && *age <= f.config.MaxStaleness
}

// AwaitStart gives a node that has only just started a moment to find that it keeps up.
func (f *Follower) AwaitStart(ctx context.Context) {
	u := f.config.Upstream
	_ = wait.Until(ctx, 10*time.Millisecond, func() (bool, error) { // KeepsUp has the outcome
		began := u.began.Load()
		return u.Age() != nil || u.Fault() != "" || began != nil && time.Since(*began) > Patience, nil
	})
}
