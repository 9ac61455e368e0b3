package service

import (
	"context"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index"
)

// A Bound says which revision a read may use.
type Bound struct {
	Kind  BoundKind
	Point string // for AtLeast and Exactly: a token, or a position in the source
}

// BoundKind is one of the four consistency bounds.
type BoundKind uint8

// The bounds.
const (
	Newest          BoundKind = iota // whatever this replica has
	AtLeast                          // the point, or later
	Exactly                          // the point
	FullyConsistent                  // all that was acknowledged before the call
)

// maxWait is how long a read without a deadline waits for a revision.
const maxWait = 30 * time.Second

// View returns the revision of the caller's tenant that meets a bound, and
// waits for it if need be.
func (c *Caller) View(ctx context.Context, b Bound) (index.View, error) {
	if b.Kind == Newest || b.Kind == FullyConsistent {
		// The only voter acknowledges a write after it has applied it.
		return c.await(ctx, point{})
	}
	p, err := c.parsePoint(b.Point)
	if err != nil {
		return index.View{}, err
	}
	if b.Kind == Exactly {
		return c.exactly(ctx, p)
	}
	return c.await(ctx, p)
}

func (c *Caller) exactly(ctx context.Context, p point) (index.View, error) {
	v, err := c.await(ctx, p)
	switch {
	case err != nil:
		return index.View{}, err
	case p.bySequence:
		return v.AtSequence(p.sequence)
	}
	return v.At(p.revision)
}

// await returns the newest view, once it includes a point.
func (c *Caller) await(ctx context.Context, p point) (index.View, error) {
	shard := c.service.shard
	var v index.View
	reached := func() bool {
		if !shard.Ready() {
			return false
		}
		v = shard.View(c.tenant)
		return p.foreignTo(v.Version()) || v.Version().Revision >= p.revision && v.Version().Sequence >= p.sequence
	}
	if !reached() {
		if _, ok := ctx.Deadline(); !ok {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, maxWait)
			defer cancel()
		}
		if err := shard.Await(ctx, reached); err != nil {
			return index.View{}, fmt.Errorf("waiting for the bound, at revision %d and sequence %d: %w",
				v.Version().Revision, v.Version().Sequence, err)
		}
	}
	if p.foreignTo(v.Version()) {
		return index.View{}, refuse(BadToken, "the token is from another tenant of the same name, or from another installation")
	}
	return v, nil
}

// foreignTo reports whether the point is in some other history.
func (p point) foreignTo(v index.Version) bool {
	return p.revision > 0 && v.Revision > 0 && p.epoch != v.Epoch
}
