package closure

import (
	"context"
	"fmt"
	"maps"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/scc"
)

// Verify builds a graph's closures afresh in memory, from its forward tuple sets
// alone, and returns the first way in which the stored ones differ.
func Verify(ctx context.Context, r *bitmap.Reader, g *plan.Graph) error {
	forward, reverse := map[vertex][]vertex{}, map[vertex][]vertex{}
	for _, step := range g.Steps {
		for object, subjects := range r.Scan(step.Edges.Forward, 0) {
			for subject := range subjects.All() {
				from, to := vertex{step.From, object}, vertex{step.To, subject}
				forward[from], reverse[to] = append(forward[from], to), append(reverse[to], from)
			}
		}
	}
	if err := verifyOne(ctx, r, g.Reach, forward); err != nil {
		return err
	}
	return verifyOne(ctx, r, g.ReachedBy, reverse)
}

func verifyOne(ctx context.Context, r *bitmap.Reader, stored [][]bitmap.Space, edges map[vertex][]vertex) error {
	built, sets := map[vertex][]bitmap.Set{}, 0
	for component := range scc.Components(maps.Keys(edges), func(v vertex) []vertex { return edges[v] }) {
		unions := make([]bitmap.Union, len(stored))
		for _, v := range component {
			for _, next := range edges[v] {
				unions[next.member].Add(next.id)
				for j, reach := range built[next] {
					unions[j].Or(reach)
				}
			}
		}
		reach := setsOf(unions)
		for _, v := range component {
			built[v] = reach
			for j, want := range reach {
				if got := r.Get(stored[v.member][j], v.id); !got.Equal(want) {
					return fmt.Errorf("the closure of object %d has %d members where its tuples lead to %d, or other ones", v.id, got.Len(), want.Len())
				} else if !got.IsEmpty() {
					sets++
				}
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	for _, spaces := range stored {
		for _, space := range spaces {
			for range r.Scan(space, 0) {
				sets--
			}
		}
	}
	if sets != 0 {
		return fmt.Errorf("%d closures belong to objects that no tuple leads from", -sets)
	}
	return nil
}
