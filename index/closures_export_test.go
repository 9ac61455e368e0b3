package index

import (
	"fmt"
	"slices"
	"testing"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// MaxRow returns how large a row may be before a stop is made.
func MaxRow() int { return maxRow }

// SetMaxRow changes that for all indexes, until the test ends.
func SetMaxRow(t testing.TB, n int) {
	before := maxRow
	maxRow = n
	t.Cleanup(func() { maxRow = before })
}

// A Flattening describes the stored closures of a view.
type Flattening struct {
	Pairs, Stops int
	LargestRow   int // of those that are not a stop's
}

type graphVertex struct {
	member int
	id     uint32
}

// VerifyClosures compares every stored row with one built afresh, by a plain search
// from each object that ends at the stops.
func (v View) VerifyClosures() (f Flattening, err error) {
	c, r, err := v.compiled()
	if err != nil {
		return f, err
	}
	for _, g := range c.plan.Graphs() {
		stops := map[graphVertex]bool{}
		for member := range g.Reach {
			for id := range r.Get(g.Stops(member)).All() {
				stops[graphVertex{member, id}] = true
			}
		}
		holds := func(plain, ofStops [][]bitmap.Space, owner, v graphVertex) bool {
			if stops[v] {
				plain = ofStops
			}
			return r.Get(plain[owner.member][v.member], owner.id).Contains(v.id)
		}
		want, edges, reachedBy := 0, edgesOf(r, g), map[graphVertex]int{}
		for from, next := range edges {
			seen := map[graphVertex]bool{}
			for queue := slices.Clone(next); len(queue) > 0; queue = queue[1:] {
				to := queue[0]
				if seen[to] {
					continue
				} else if !holds(g.Reach, g.Ahead, from, to) || !holds(g.ReachedBy, g.Behind, to, from) {
					return f, fmt.Errorf("a closure lacks the path from %v to %v", from, to)
				}
				if seen[to] = true; !stops[to] {
					queue = append(queue, edges[to]...)
					reachedBy[to]++
					f.LargestRow = max(f.LargestRow, reachedBy[to])
				}
			}
			if want += len(seen); !stops[from] {
				f.LargestRow = max(f.LargestRow, len(seen))
			}
		}
		for _, spaces := range [][][]bitmap.Space{slices.Concat(g.Reach, g.Ahead), slices.Concat(g.ReachedBy, g.Behind)} {
			if stored := countPairs(r, spaces); stored != want {
				return f, fmt.Errorf("a closure has %d pairs, and its graph has %d paths", stored, want)
			}
		}
		f.Pairs, f.Stops = f.Pairs+want, f.Stops+len(stops)
	}
	return f, r.Err()
}

func edgesOf(r *bitmap.Reader, g *plan.Graph) map[graphVertex][]graphVertex {
	edges := map[graphVertex][]graphVertex{}
	for _, step := range g.Steps {
		for object, subjects := range r.Scan(step.Edges.Forward, 0) {
			from := graphVertex{step.From, object}
			for subject := range subjects.All() {
				edges[from] = append(edges[from], graphVertex{step.To, subject})
			}
		}
	}
	return edges
}

func countPairs(r *bitmap.Reader, spaces [][]bitmap.Space) (n int) {
	for _, space := range slices.Concat(spaces...) {
		for _, s := range r.Scan(space, 0) {
			n += s.Len()
		}
	}
	return n
}

// VerifyDamaged is Verify, of a trial in which some sets have been changed by hand.
func (v View) VerifyDamaged(t testing.TB, damage func(*bitmap.Txn, *plan.Graph)) error {
	v, err := v.Try(&Transaction{})
	if err != nil {
		t.Fatal(err)
	}
	damage(v.trial.txn, v.Closures()[0])
	_, err = v.Verify(t.Context())
	return err
}
