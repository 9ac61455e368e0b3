package index

import (
	"context"
	"fmt"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// VerifyClosures compares every stored closure with one built afresh, by a
// plain search from each object. It returns how many pairs they hold.
func (v View) VerifyClosures() (pairs int, err error) {
	c, r, err := v.compiled()
	if err != nil {
		return 0, err
	}
	type vertex struct {
		member int
		id     uint32
	}
	for _, g := range c.plan.Graphs() {
		edges := map[vertex][]vertex{}
		for _, step := range g.Steps {
			for object, subjects := range r.Scan(step.Edges.Forward, 0) {
				for subject := range subjects.All() {
					edges[vertex{step.From, object}] = append(edges[vertex{step.From, object}], vertex{step.To, subject})
				}
			}
		}
		want := 0
		for from, next := range edges {
			seen := map[vertex]bool{}
			for queue := append([]vertex{}, next...); len(queue) > 0; queue = queue[1:] {
				to := queue[0]
				if seen[to] {
					continue
				}
				seen[to], queue, want = true, append(queue, edges[to]...), want+1
				if !r.Get(g.Reach[from.member][to.member], from.id).Contains(to.id) ||
					!r.Get(g.ReachedBy[to.member][from.member], to.id).Contains(from.id) {
					return 0, fmt.Errorf("a closure lacks the path from %v to %v", from, to)
				}
			}
		}
		for _, closure := range [][][]bitmap.Space{g.Reach, g.ReachedBy} {
			if stored := countPairs(r, closure); stored != want {
				return 0, fmt.Errorf("a closure has %d pairs, and its graph has %d paths", stored, want)
			}
		}
		pairs += want
	}
	return pairs, r.Err()
}

func countPairs(r *bitmap.Reader, closure [][]bitmap.Space) (n int) {
	for _, spaces := range closure {
		for _, space := range spaces {
			for _, s := range r.Scan(space, 0) {
				n += s.Len()
			}
		}
	}
	return n
}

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
