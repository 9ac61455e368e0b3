// Package closure keeps stored transitive closures equal to their graphs, at a
// bounded cost for each edge that changes.
//
// A whole closure can be the square of its graph, and one edge can change all of it.
// So some vertices are stops, at which flattening ends. A vertex's row, in each
// direction, holds what it reaches by paths that pass through no stop. A reader
// goes on from the stops in a row to their rows.
//
// The rows of a vertex that is not a stop have at most [MaxRow] members. An edge is
// on the paths from its source's reverse row to its target's forward row, or from
// or to just that end if it is a stop, so it changes at most 2×(MaxRow+1) rows. A
// stop's rows may be of any size, and are edited but never rewritten.
//
// New edges go in one at a time, and make stops where a row would overflow
// (grow.go). Removed edges and new stops can only make rows smaller (shrink.go).
//
// The tuple sets have all of a transaction's edges before the rows do. Meanwhile
// the rows are exact for the flattened edges: those whose target is in their
// source's row. An edge may become one early, when another path joins its ends, and
// then it adds nothing. So nobody has to remember which edges are still to come.
//
// Which vertices become stops, and what is charged for it, is part of the rules
// that replicas share. It must never depend on the order of a map or on a cache.
//
// Earlier rules made no stops, and rows of any size (package unbounded). Those are
// exact, and are read like any others. The first change that meets one that is too
// large builds its graph afresh.
package closure

import (
	"errors"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// MaxRow is the most members that a row has, unless it is a stop's. It is the size
// up to which a set is stored inline.
const MaxRow = 128

// The prices of work that stores nothing, in the bytes of [bitmap.Txn.Work].
const (
	touchWork    = 4  // finding a row in memory
	searchWork   = 64 // reading a vertex's edges, or looking for a path between two stops
	pairsPerWork = 4  // merging members into rows
	clearPerWork = 64 // reading members in order to clear them
)

var errStrayRows = errors.New("a closure that should be empty has rows stored")

// A Change is a plain tuple that a transaction has added or removed.
type Change struct {
	Object, Subject uint32
	Removed         bool
}

// A Maintainer updates the closures of one transaction.
type Maintainer struct {
	Txn    *bitmap.Txn
	Charge func(work int) bool // counts work, and reports whether the transaction can go on
	MaxRow int                 // the constant, except in tests
	Redone uint64              // how many rows it has worked out or edited
}

// Update brings a graph's closures up to date with changes, which are already
// in the transaction's tuple sets, and are keyed by their forward space.
func (m *Maintainer) Update(g *plan.Graph, changes map[bitmap.Space][]Change) error {
	changed := func(removed bool) edges {
		return func(yield func(from, to vertex) bool) {
			for _, step := range g.Steps {
				for _, c := range changes[step.Edges.Forward] {
					if c.Removed == removed && !yield(vertexOf(step.From, c.Object), vertexOf(step.To, c.Subject)) {
						return
					}
				}
			}
		}
	}
	o := m.newOverlay(g)
	o.remove(changed(true))
	o.insert(changed(false))
	if o.oversized {
		m.Clear(g)
		return m.Build(g)
	}
	o.flush()
	return m.Txn.Err()
}

// Build computes the closures of a graph that has none stored.
func (m *Maintainer) Build(g *plan.Graph) error {
	o := m.newOverlay(g)
	o.insert(func(yield func(from, to vertex) bool) {
		for _, step := range g.Steps {
			for object, subjects := range m.Txn.Scan(step.Edges.Forward, 0) {
				for subject := range subjects.All() {
					if !yield(vertexOf(step.From, object), vertexOf(step.To, subject)) {
						return
					}
				}
			}
		}
	})
	if o.oversized {
		return errStrayRows
	}
	o.flush()
	return m.Txn.Err()
}

// Clear empties the closures of a graph, and leaves it no stops.
func (m *Maintainer) Clear(g *plan.Graph) {
	forward, reverse := directionsOf(g)
	for member := range g.Reach {
		for _, space := range slices.Concat(forward.spaces[member], reverse.spaces[member]) {
			for id, set := range m.Txn.Scan(space, 0) {
				if !m.Charge(set.Len() / clearPerWork) {
					return
				}
				m.Txn.Put(space, id, bitmap.Set{})
			}
		}
		space, id := g.Stops(member)
		m.Txn.Put(space, id, bitmap.Set{})
	}
}
