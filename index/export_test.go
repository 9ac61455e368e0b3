package index

import (
	"context"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// Closures returns the distinct stored closures of the view's schema.
func (v View) Closures() []*plan.Graph {
	c, _, _ := v.compiled()
	return c.plan.Graphs()
}

// countingSets counts each set that is asked for, empty or not.
type countingSets struct {
	eval.Sets
	reads int
}

func (c *countingSets) Get(space bitmap.Space, id uint32) bitmap.Set {
	c.reads++
	return c.Sets.Get(space, id)
}

func (c *countingSets) Image(space bitmap.Space, ids bitmap.Set) bitmap.Set {
	c.reads += ids.Len()
	return c.Sets.Image(space, ids)
}

func (c *countingSets) Holders(space bitmap.Space, ids bitmap.Set) bitmap.Set {
	c.reads += ids.Len()
	return c.Sets.Holders(space, ids)
}

// CountReads is Check, and also returns how many sets it read.
func (v View) CountReads(ctx context.Context, q Query) (Decision, int, error) {
	a, err := v.ask(&q)
	if err != nil {
		return Decision{}, 0, err
	}
	counter := &countingSets{Sets: a.Sets}
	a.Sets = counter
	d, err := a.check(ctx, &q)
	return d, counter.reads, err
}

// Bytes returns how much the batch would write.
func (b *Batch) Bytes() int { return b.sets.Size() }
