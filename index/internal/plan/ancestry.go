package plan

import (
	"maps"
	"slices"

	"github.com/rosette-index/rosette/index/internal/schema"
)

// addAncestry gives each type its Under node. A relation is part of the hierarchy
// if an arrow goes along it, since that is how one object inherits from another.
func (c *compiler) addAncestry(s *schema.Schema) {
	for _, d := range s.Definitions {
		t := c.plan.Types[d.Name]
		t.Under = &Node{Type: t, Self: true}
		c.nodes = append(c.nodes, t.Under)
	}
	for _, d := range s.Definitions {
		t, arrows := c.plan.Types[d.Name], map[string]bool{}
		for _, p := range d.Permissions {
			findArrows(p.Expr, arrows)
		}
		for _, relation := range slices.Sorted(maps.Keys(arrows)) {
			for _, f := range t.Relations[relation] {
				t.Under.Hops = append(t.Under.Hops, Hop{Form: f, Target: f.Subject.Under})
			}
		}
	}
}

func findArrows(e *schema.Expr, relations map[string]bool) {
	if e.Op == schema.Any || e.Op == schema.All {
		relations[e.Name] = true
	}
	for _, operand := range e.Operands {
		findArrows(operand, relations)
	}
}

// MayLieUnder reports whether the hierarchy can lead from an object of one type
// to an object of another.
func (t *Type) MayLieUnder(ancestor *Type) bool {
	seen := map[*Node]bool{}
	for queue := []*Node{t.Under}; len(queue) > 0; queue = queue[1:] {
		for _, hop := range queue[0].Hops {
			if !seen[hop.Target] {
				seen[hop.Target], queue = true, append(queue, hop.Target)
			}
		}
	}
	return seen[ancestor.Under]
}
