package index

import (
	"cmp"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A Meter counts what the queries of one view read.
type Meter struct {
	plan  *plan.Plan
	reads eval.Tally
}

// Metered returns the view with a meter. Unlike v, it is not for concurrent use.
func (v View) Metered() (View, *Meter) {
	v.meter = &Meter{reads: eval.Tally{Sets: map[bitmap.Space]int{}, Guards: map[bitmap.Space]int{}}}
	return v, v.meter
}

// tally returns nil for a nil meter.
func (m *Meter) tally(p *plan.Plan) *eval.Tally {
	if m == nil {
		return nil
	}
	m.plan = p
	return &m.reads
}

// A Cost is what was read of one relation.
type Cost struct {
	Type, Relation string
	// Sets counts the objects whose subjects were looked up, and the subjects whose objects
	// were. Nesting that is flattened counts towards the first relation that it goes along.
	Sets int
	// Guards counts the tuples whose caveat or expiry was read.
	Guards int
}

// Costs returns those of the relations that were read, the highest first.
func (m *Meter) Costs() (costs []Cost) {
	if m.plan == nil {
		return nil
	}
	nesting := map[bitmap.Space]int{} // by the first step's tuples
	for _, g := range m.plan.Graphs() {
		for _, space := range slices.Concat(slices.Concat(g.Reach, g.ReachedBy, g.Ahead, g.Behind)...) {
			nesting[g.Steps[0].Edges.Forward] += m.reads.Sets[space]
		}
	}
	for _, t := range m.plan.Types {
		for relation, forms := range t.Relations {
			c := Cost{Type: t.Name, Relation: relation}
			for _, f := range forms {
				for _, edges := range []plan.Edges{f.Plain, f.Guarded} {
					c.Sets += m.reads.Sets[edges.Forward] + m.reads.Sets[edges.Reverse] + nesting[edges.Forward]
				}
				c.Guards += m.reads.Guards[f.Guards]
			}
			if c.Sets+c.Guards > 0 {
				costs = append(costs, c)
			}
		}
	}
	slices.SortFunc(costs, func(a, b Cost) int {
		return cmp.Or(cmp.Compare(b.Sets+b.Guards, a.Sets+a.Guards), cmp.Compare(a.Type, b.Type), cmp.Compare(a.Relation, b.Relation))
	})
	return costs
}
