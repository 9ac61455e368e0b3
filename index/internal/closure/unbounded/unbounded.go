// Package unbounded maintains closures as rules 1 and 2 did: whole, however large
// they grow. What it stores and refuses is part of those rules, and must not change.
//
// After a transaction has changed a graph's edges, the only vertices whose
// reach can differ are the affected ones: those that reached the source of a
// changed edge before. They are redone in order of strongly connected
// components, so each is the union of successors that are already right, and a
// cycle needs no special case. Counting paths would be wrong under cycles.
//
// An affected vertex that did not reach a removed edge has lost nothing. It
// keeps its old reach and adds only what its new or affected successors bring,
// so nesting one more team under 10,000 others does not read them.
//
// The reverse closure is the same computation on the reversed graph.
package unbounded

import (
	"fmt"
	"iter"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/closure"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/scc"
)

// MaxGrowth is how many pairs one transaction may add to closures, counting
// each direction. A chain of n objects has n² in all, so this allows a chain of
// 22,000 or a cycle of 15,000 to be written at once.
const MaxGrowth = 500_000_000

// ErrGrowth means that a transaction went past MaxGrowth.
var ErrGrowth = fmt.Errorf("the transaction nests objects too deeply: it would add more than %d pairs to the closures", MaxGrowth)

// A Maintainer updates the closures of one transaction.
type Maintainer struct {
	Txn    *bitmap.Txn
	Redone uint64 // how many vertices' reach it has worked out, counting each direction
	growth int
}

// Update brings a graph's closures up to date with changes, which are already
// in the transaction's tuple sets, and are keyed by their forward space.
func (m *Maintainer) Update(g *plan.Graph, changes map[bitmap.Space][]closure.Change) error {
	forward, reverse := m.newPass(g.Reach), m.newPass(g.ReachedBy)
	for _, step := range g.Steps {
		forward.steps[step.From] = append(forward.steps[step.From], edgeSet{step.Edges.Forward, step.To})
		reverse.steps[step.To] = append(reverse.steps[step.To], edgeSet{step.Edges.Reverse, step.From})
		for _, c := range changes[step.Edges.Forward] {
			object, subject := vertex{step.From, c.Object}, vertex{step.To, c.Subject}
			forward.add(object, subject, c.Removed)
			reverse.add(subject, object, c.Removed)
		}
	}
	// Each pass finds its work in the other's closure, as it was.
	forward.findAffected(g.ReachedBy)
	reverse.findAffected(g.Reach)
	if err := forward.run(); err != nil {
		return err
	}
	return reverse.run()
}

// Build computes the closures of a graph that has none stored.
func (m *Maintainer) Build(g *plan.Graph) error {
	edges := map[bitmap.Space][]closure.Change{}
	for _, step := range g.Steps {
		var all []closure.Change
		for object, subjects := range m.Txn.Scan(step.Edges.Forward, 0) {
			for subject := range subjects.All() {
				all = append(all, closure.Change{Object: object, Subject: subject})
			}
		}
		edges[step.Edges.Forward] = all
	}
	return m.Update(g, edges)
}

// Clear empties the closures of a graph that will no longer be maintained.
func (m *Maintainer) Clear(g *plan.Graph) {
	for i := range g.Reach {
		for j := range g.Reach {
			for _, space := range []bitmap.Space{g.Reach[i][j], g.ReachedBy[i][j]} {
				for id := range m.Txn.Scan(space, 0) {
					m.Txn.Put(space, id, bitmap.Set{})
				}
			}
		}
	}
}

type vertex struct {
	member int
	id     uint32
}

// An edgeSet is where to find a vertex's successors of one member.
type edgeSet struct {
	space bitmap.Space
	to    int
}

// A pass updates one direction of a closure. Its slices are indexed by member.
type pass struct {
	*Maintainer
	reach [][]bitmap.Space
	steps [][]edgeSet

	gained   map[vertex][]vertex // by source, the targets of new edges
	changed  []bitmap.Union      // the sources of changed edges
	cut      []bitmap.Union      // the sources of removed edges
	affected []bitmap.Set        // what reached changed
	stale    []bitmap.Set        // what reached cut
}

func (m *Maintainer) newPass(reach [][]bitmap.Space) *pass {
	n := len(reach)
	return &pass{
		Maintainer: m, reach: reach, steps: make([][]edgeSet, n),
		gained: map[vertex][]vertex{}, changed: make([]bitmap.Union, n), cut: make([]bitmap.Union, n),
	}
}

func (p *pass) add(source, target vertex, removed bool) {
	p.changed[source.member].Add(source.id)
	if removed {
		p.cut[source.member].Add(source.id)
	} else {
		p.gained[source] = append(p.gained[source], target)
	}
}

func (p *pass) findAffected(opposite [][]bitmap.Space) {
	p.affected = p.closed(opposite, setsOf(p.changed), nil)
	p.stale = p.closed(opposite, setsOf(p.cut), nil)
}

// closed returns vertices together with what they reach in a closure. It does
// not consult the closure about the vertices in skip.
func (p *pass) closed(stored [][]bitmap.Space, vertices, skip []bitmap.Set) []bitmap.Set {
	all := make([]bitmap.Union, len(vertices))
	for i, ids := range vertices {
		all[i].Or(ids)
		if skip != nil {
			ids = ids.AndNot(skip[i])
		}
		for j := range vertices {
			all[j].Or(p.Txn.Image(stored[i][j], ids))
		}
	}
	return setsOf(all)
}

func (p *pass) run() error {
	for component := range scc.Components(vertices(p.affected), p.affectedSuccessors) {
		p.redo(component)
		p.Redone += uint64(len(component))
		if p.growth > MaxGrowth {
			return ErrGrowth
		}
		if err := p.Txn.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (p *pass) affectedSuccessors(v vertex) []vertex {
	var successors []vertex
	for _, step := range p.steps[v.member] {
		for id := range p.Txn.Get(step.space, v.id).And(p.affected[step.to]).All() {
			successors = append(successors, vertex{step.to, id})
		}
	}
	return successors
}

// redo stores the reach that all vertices of a component share.
func (p *pass) redo(component []vertex) {
	n := len(p.reach)
	inside, successors, kept := make([]bitmap.Union, n), make([]bitmap.Union, n), make([]bitmap.Union, n)
	for _, v := range component {
		inside[v.member].Add(v.id)
		stale := p.stale[v.member].Contains(v.id)
		for _, step := range p.steps[v.member] {
			next := p.Txn.Get(step.space, v.id)
			if !stale {
				next = next.And(p.affected[step.to])
			}
			successors[step.to].Or(next)
		}
		if stale {
			continue
		}
		for _, target := range p.gained[v] {
			successors[target.member].Add(target.id)
		}
		for j := range n {
			kept[j].Or(p.Txn.Get(p.reach[v.member][j], v.id))
		}
	}
	for j, reach := range p.closed(p.reach, setsOf(successors), setsOf(inside)) {
		reach = reach.Or(kept[j].Set())
		for _, v := range component {
			space := p.reach[v.member][j]
			p.growth += max(0, reach.Len()-p.Txn.Get(space, v.id).Len())
			if p.growth > MaxGrowth {
				return
			}
			p.Txn.Put(space, v.id, reach)
		}
	}
}

func setsOf(unions []bitmap.Union) []bitmap.Set {
	sets := make([]bitmap.Set, len(unions))
	for i := range unions {
		sets[i] = unions[i].Set()
	}
	return sets
}

func vertices(sets []bitmap.Set) iter.Seq[vertex] {
	return func(yield func(vertex) bool) {
		for member, ids := range sets {
			for id := range ids.All() {
				if !yield(vertex{member, id}) {
					return
				}
			}
		}
	}
}
