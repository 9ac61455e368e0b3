package plan

import (
	"maps"
	"slices"

	"github.com/rosette-index/rosette/index/internal/schema"
)

// Dependencies returns the nodes whose holders a node's holders follow from.
func (n *Node) Dependencies() []*Node {
	nodes := slices.Concat(n.Gates, n.Operands)
	for _, hop := range n.Hops {
		if hop.Target != nil {
			nodes = append(nodes, hop.Target)
		}
	}
	return nodes
}

// SubjectTypes returns the names of the types whose objects may hold a node, which
// may be nil.
func (n *Node) SubjectTypes() []string {
	names, seen := map[string]bool{}, map[*Node]bool{nil: true}
	for queue := []*Node{n}; len(queue) > 0; queue = queue[1:] {
		if n := queue[0]; !seen[n] {
			if seen[n], queue = true, append(queue, n.Dependencies()...); n.Self {
				names[n.Type.Name] = true
			}
			for _, f := range n.Direct {
				names[f.Subject.Name] = true
			}
		}
	}
	return slices.Sorted(maps.Keys(names))
}

// Alike reports whether two nodes, of two plans of one tenant, are sure to give the
// same answers about the same tuples. Caveats are never taken to be alike.
func Alike(a, b *Node) bool {
	sameForm := func(f, g *Form) bool {
		return f.Guards == g.Guards && !slices.ContainsFunc(f.Allowed, func(a schema.Allowed) bool { return a.Caveat != "" })
	}
	sameHop := func(h, i Hop) bool { return sameForm(h.Form, i.Form) && (h.Target == nil) == (i.Target == nil) }
	seen := map[[2]*Node]bool{}
	for queue := [][2]*Node{{a, b}}; len(queue) > 0; queue = queue[1:] {
		a, b := queue[0][0], queue[0][1]
		switch {
		case seen[queue[0]]:
			continue
		case a == nil || b == nil || a.Kind != b.Kind || a.Self != b.Self || len(a.Gates) != len(b.Gates) || len(a.Operands) != len(b.Operands),
			!slices.EqualFunc(a.Direct, b.Direct, sameForm), !slices.EqualFunc(a.Hops, b.Hops, sameHop):
			return false
		}
		seen[queue[0]] = true
		theirs := b.Dependencies()
		for i, ours := range a.Dependencies() {
			queue = append(queue, [2]*Node{ours, theirs[i]})
		}
	}
	return true
}
