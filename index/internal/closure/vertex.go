package closure

import (
	"iter"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A vertex is a member, whether it is a stop, and an object's id, from the high bits
// to the low. The first two are its class. A row is stored as one set for each class.
type vertex uint64

const stopBit vertex = 1 << 32

func vertexOf(member int, id uint32) vertex { return inClass(2*member, id) }
func inClass(class int, id uint32) vertex   { return vertex(class)<<32 | vertex(id) }

func (v vertex) id() uint32   { return uint32(v) }
func (v vertex) class() int   { return int(v >> 32) }
func (v vertex) member() int  { return int(v >> 33) }
func (v vertex) isStop() bool { return v&stopBit != 0 }

// edges do not say which of their ends are stops.
type edges = iter.Seq2[vertex, vertex]

// A direction is where a graph is stored, either as it is or reversed.
type direction struct {
	spaces [][]bitmap.Space // of rows: by their owner's member, and then by class
	steps  [][]edgeSet      // by member
}

// An edgeSet is where to find a vertex's successors of one member.
type edgeSet struct {
	space bitmap.Space
	to    int
}

func directionsOf(g *plan.Graph) (forward, reverse direction) {
	n := len(g.Reach)
	forward = direction{make([][]bitmap.Space, n), make([][]edgeSet, n)}
	reverse = direction{make([][]bitmap.Space, n), make([][]edgeSet, n)}
	for i := range n {
		for j := range n {
			forward.spaces[i] = append(forward.spaces[i], g.Reach[i][j], g.Ahead[i][j])
			reverse.spaces[i] = append(reverse.spaces[i], g.ReachedBy[i][j], g.Behind[i][j])
		}
	}
	for _, step := range g.Steps {
		forward.steps[step.From] = append(forward.steps[step.From], edgeSet{step.Edges.Forward, step.To})
		reverse.steps[step.To] = append(reverse.steps[step.To], edgeSet{step.Edges.Reverse, step.From})
	}
	return forward, reverse
}

// A row is a few vertices in ascending order.
type row []vertex

func (r row) has(v vertex) bool {
	_, found := slices.BinarySearch(r, v)
	return found
}

// lacks counts the members of other that r does not have.
func (r row) lacks(other row) (n int) {
	for _, v := range other {
		if !r.has(v) {
			n++
		}
	}
	return n
}

// with merges other into r, in place if there is room.
func (r row) with(other row) row {
	end, gap := len(r), r.lacks(other)
	r = slices.Grow(r, gap)[:end+gap]
	for j := len(other) - 1; gap > 0; j-- {
		if i, found := slices.BinarySearch(r[:end], other[j]); !found {
			copy(r[i+gap:], r[i:end])
			end, gap = i, gap-1
			r[i+gap] = other[j]
		}
	}
	return r
}

// promote turns a member of r into a stop, in place.
func (r row) promote(v vertex) row {
	if i, found := slices.BinarySearch(r, v); found {
		return slices.Delete(r, i, i+1).with(row{v | stopBit})
	}
	return r
}

// A vertexSet is any number of vertices, as a set for each class.
type vertexSet []bitmap.Set

func (c vertexSet) has(v vertex) bool { return c[v.class()].Contains(v.id()) }

// those yields either the stops or the other vertices, in order.
func (c vertexSet) those(stops bool) iter.Seq[vertex] {
	return func(yield func(vertex) bool) {
		for class, ids := range c {
			if inClass(class, 0).isStop() != stops {
				continue
			}
			for id := range ids.All() {
				if !yield(inClass(class, id)) {
					return
				}
			}
		}
	}
}

// A gathering makes a vertexSet.
type gathering []bitmap.Union

func (d *direction) gather() gathering { return make(gathering, 2*len(d.spaces)) }

func (g gathering) add(vertices ...vertex) gathering {
	for _, v := range vertices {
		g[v.class()].Add(v.id())
	}
	return g
}

func (g gathering) set() vertexSet {
	c := make(vertexSet, len(g))
	for class := range g {
		c[class] = g[class].Set()
	}
	return c
}
