package closure

import (
	"context"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/scc"
)

// Verify returns the first way in which a graph's stored rows differ from what its
// tuple sets and its stops imply. It keeps no rows in memory: it goes in order of
// strongly connected components, and so can rely on the stored rows of successors.
func Verify(ctx context.Context, r *bitmap.Reader, g *plan.Graph) error {
	forward, reverse := directionsOf(g)
	stops, idle := make([]bitmap.Set, len(g.Reach)), 0
	for member := range stops {
		stops[member] = r.Get(g.Stops(member))
		unused := stops[member]
		for _, step := range slices.Concat(forward.steps[member], reverse.steps[member]) {
			unused = unused.AndNot(r.Holders(step.space, unused))
		}
		idle += unused.Len()
	}
	if idle > 0 {
		return fmt.Errorf("a closure has %d stops that are in no tuple", idle)
	}
	for _, d := range []direction{forward, reverse} {
		if err := (&verifier{d, r, stops}).run(ctx); err != nil {
			return err
		}
	}
	return nil
}

type verifier struct {
	direction
	reader *bitmap.Reader
	stops  []bitmap.Set // by member
}

func (f *verifier) run(ctx context.Context) error {
	sets := 0
	for component := range scc.Components(f.sources, f.onward) {
		reach := f.reach(component)
		for _, v := range component {
			size, stops := 0, 0
			for class, want := range reach {
				got := f.reader.Get(f.spaces[v.member()][class], v.id())
				if !got.Equal(want) {
					return fmt.Errorf("the closure of object %d has %d members where its tuples lead to %d, or other ones", v.id(), got.Len(), want.Len())
				} else if !got.IsEmpty() {
					sets++
				}
				if size += got.Len(); inClass(class, 0).isStop() {
					stops += got.Len()
				}
			}
			// Earlier rules left rows of any size, but never one with a stop in it.
			if size > MaxRow && stops > 0 && !v.isStop() {
				return fmt.Errorf("the closure of object %d has %d members, and only that of a stop may have over %d", v.id(), size, MaxRow)
			}
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	for _, space := range slices.Concat(f.spaces...) {
		for range f.reader.Scan(space, 0) {
			sets--
		}
	}
	if sets != 0 {
		return fmt.Errorf("%d closures belong to objects that no tuple leads from", -sets)
	}
	return nil
}

func (f *verifier) classify(member int, id uint32) vertex {
	if f.stops[member].Contains(id) {
		return vertexOf(member, id) | stopBit
	}
	return vertexOf(member, id)
}

// sources yields the vertices that have edges, some more than once.
func (f *verifier) sources(yield func(vertex) bool) {
	for member, steps := range f.steps {
		for _, step := range steps {
			for id := range f.reader.Scan(step.space, 0) {
				if !yield(f.classify(member, id)) {
					return
				}
			}
		}
	}
}

func (f *verifier) successors(v vertex) (next []vertex) {
	for _, step := range f.steps[v.member()] {
		for id := range f.reader.Get(step.space, v.id()).All() {
			next = append(next, f.classify(step.to, id))
		}
	}
	return next
}

// onward returns the successors whose rows are part of a vertex's.
func (f *verifier) onward(v vertex) []vertex {
	return slices.DeleteFunc(f.successors(v), vertex.isStop)
}

// reach returns the row that the vertices of a component should have.
func (f *verifier) reach(component []vertex) vertexSet {
	inside, reach := row(slices.Sorted(slices.Values(component))), f.gather()
	for _, v := range inside {
		for _, next := range f.successors(v) {
			if reach.add(next); next.isStop() || inside.has(next) {
				continue
			}
			for class, space := range f.spaces[next.member()] {
				reach[class].Or(f.reader.Get(space, next.id()))
			}
		}
	}
	return reach.set()
}
