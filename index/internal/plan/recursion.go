package plan

import (
	"cmp"
	"slices"

	"github.com/rosette-index/rosette/index/internal/scc"
)

// maxMembers bounds the nodes of one closure, which stores sets for every pair
// of them. A larger recursion is still answered, by stepping through it.
const maxMembers = 16

// findClosures gives a closure to each set of unions that lead to one another
// along plain tuples.
func (c *compiler) findClosures() {
	plainTargets := func(n *Node) (targets []*Node) {
		for _, hop := range n.Hops {
			if n.Kind == Union && hop.Form.HasPlain {
				targets = append(targets, hop.Target)
			}
		}
		return targets
	}
	graphs := map[string]*Graph{}
	for members := range scc.Components(slices.Values(c.nodes), plainTargets) {
		recursive := len(members) > 1 || slices.Contains(plainTargets(members[0]), members[0])
		if !recursive || len(members) > maxMembers {
			continue
		}
		// Hops lead only to named nodes. Ordering those by name keeps a
		// graph's shape from depending on the order of the schema's text.
		closure := &Closure{Members: slices.SortedFunc(slices.Values(members), func(a, b *Node) int {
			return cmp.Or(cmp.Compare(a.Type.Name, b.Type.Name), cmp.Compare(c.sources[a].name, c.sources[b].name))
		})}
		steps := closure.steps()
		if closure.Graph = graphs[shape(steps)]; closure.Graph == nil {
			// The nodes of ancestry come last. They use a closure that a
			// permission needs anyway, but are not worth one of their own.
			if members[0] == members[0].Type.Under {
				continue
			}
			closure.Graph = &Graph{Steps: steps}
			c.catalog.placeGraph(closure.Graph, len(members))
			graphs[shape(steps)] = closure.Graph
		}
		closure.adopt()
		c.plan.Closures = append(c.plan.Closures, closure)
	}
}

// steps returns the hops between the closure's members, in canonical order.
func (c *Closure) steps() (steps []Step) {
	for from, n := range c.Members {
		for _, hop := range n.Hops {
			if to := slices.Index(c.Members, hop.Target); to >= 0 && hop.Form.HasPlain {
				steps = append(steps, Step{From: from, To: to, Edges: hop.Form.Plain})
			}
		}
	}
	slices.SortFunc(steps, func(a, b Step) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To), cmp.Compare(a.Edges.Forward, b.Edges.Forward))
	})
	return steps
}

// adopt marks the closure's members, and the hops between them.
func (c *Closure) adopt() {
	for member, n := range c.Members {
		n.Closure, n.Member, n.Terminal = c, member, len(n.Gates) == 0
		for i := range n.Hops {
			hop := &n.Hops[i]
			hop.Closed = hop.Form.HasPlain && slices.Contains(c.Members, hop.Target)
			hop.Form.Closed = hop.Form.Closed || hop.Closed
			n.Terminal = n.Terminal && hop.Closed && !hop.Form.HasGuarded
		}
	}
}

// findComponents returns the length of the longest chain of components.
func (c *compiler) findComponents() (deepest int) {
	depths := map[*Component]int{}
	for nodes := range scc.Components(slices.Values(c.nodes), (*Node).Dependencies) {
		component := &Component{Nodes: slices.Clone(nodes)}
		for i, n := range nodes {
			n.Component, n.Index = component, i
		}
		inside := func(n *Node) bool { return n != nil && n.Component == component }
		uncovered := func(h Hop) bool { return inside(h.Target) && (!h.Closed || h.Form.HasGuarded) }
		for _, n := range nodes {
			if slices.ContainsFunc(n.Gates, inside) || slices.ContainsFunc(n.Hops, uncovered) {
				component.Cyclic = true
			}
			if n.Kind == Exclusion && slices.ContainsFunc(n.Operands[1:], inside) {
				component.Negative = true
			}
			for _, dependency := range n.Dependencies() {
				if !inside(dependency) {
					depths[component] = max(depths[component], depths[dependency.Component]+1)
				}
			}
		}
		deepest = max(deepest, depths[component])
		component.findKin()
		component.findUses()
		component.findDecisive()
	}
	return deepest
}

func (c *Component) findKin() {
	if len(c.Nodes) == 1 {
		c.Nodes[0].Kin = c.Nodes
		return
	}
	byType := map[*Type][]*Node{}
	for _, n := range c.Nodes {
		byType[n.Type] = append(byType[n.Type], n)
	}
	for _, n := range c.Nodes {
		n.Kin = byType[n.Type]
	}
}

func (c *Component) findUses() {
	for _, n := range c.Nodes {
		for _, used := range slices.Concat(n.Gates, n.Positive()) {
			if used.Component == c {
				used.Uses = append(used.Uses, Use{Node: n})
			}
		}
		for i, hop := range n.Hops {
			if hop.Target != nil && hop.Target.Component == c && (!hop.Closed || hop.Form.HasGuarded) {
				hop.Target.Uses = append(hop.Target.Uses, Use{n, &n.Hops[i]})
			}
		}
	}
}

// findDecisive needs the components that c depends on to be done.
func (c *Component) findDecisive() {
	personal := func(n *Node) bool { return n.Component == c || !n.Component.impersonal }
	c.impersonal = !slices.ContainsFunc(c.Nodes, func(n *Node) bool {
		return n.Self || slices.ContainsFunc(n.Direct, func(f *Form) bool { return !f.Wildcard }) ||
			slices.ContainsFunc(n.Dependencies(), func(other *Node) bool { return other.Component != c && personal(other) })
	})
	for _, n := range c.Nodes {
		if i := slices.IndexFunc(n.Positive(), personal); i >= 0 && !slices.ContainsFunc(n.Operands[i+1:], personal) {
			n.Decisive = n.Operands[i]
		}
	}
}
