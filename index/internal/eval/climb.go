package eval

import (
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A climb grows the sets of one component's nodes until they are stable. It starts from
// what lies outside of the component, and then follows each new object once.
type climb struct {
	*ascent
	component *plan.Component
	mode      mode
	scope     []bitmap.Set // the objects of each node that matter; nil for all
	opposite  []bitmap.Set // what exclusions inside the component subtract

	held  []bitmap.Set
	fresh []bitmap.Set // of held, what is yet to be followed
}

func (a *ascent) fixpoint(component *plan.Component, m mode, scope, opposite []bitmap.Set) []bitmap.Set {
	c := climb{ascent: a, component: component, mode: m, scope: scope, opposite: opposite, held: make([]bitmap.Set, len(component.Nodes))}
	if component.Cyclic {
		c.fresh = make([]bitmap.Set, len(component.Nodes))
	}
	for _, n := range component.Nodes {
		if within := c.within(n); !within.isEmpty() {
			c.grow(n, c.seeds(n, within))
		}
	}
	for again := component.Cyclic; again && !c.stopped(); {
		again = false
		for _, n := range component.Nodes {
			if fresh := c.fresh[n.Index]; !fresh.IsEmpty() {
				c.fresh[n.Index], again = bitmap.Set{}, true
				for _, use := range n.Uses {
					c.grow(use.Node, c.follow(use, fresh))
				}
			}
		}
	}
	return c.held
}

func (c *climb) within(n *plan.Node) scope {
	if c.scope == nil {
		return scope{whole: true}
	}
	return scope{objects: c.scope[n.Index]}
}

func (c *climb) inside(n *plan.Node) bool { return n.Component == c.component }

// among returns those of some objects that a node has, as far as is known.
func (c *climb) among(n *plan.Node, m mode, objects bitmap.Set) bitmap.Set {
	switch {
	case !c.inside(n):
		return c.ascent.among(n, m, objects)
	case m == c.mode:
		return objects.And(c.held[n.Index])
	}
	return objects.And(c.opposite[n.Index])
}

// grow adds objects to a node, and adds all that lead to them in its closure.
func (c *climb) grow(n *plan.Node, objects bitmap.Set) {
	fresh := c.add(n, objects)
	if n.Closure == nil || fresh.IsEmpty() {
		return
	}
	if c.scope != nil {
		for _, member := range n.Closure.Members {
			rest := c.scope[member.Index].AndNot(c.held[member.Index])
			c.add(member, c.between(reverse(n.Closure), forward(n.Closure), places{n.Member, fresh}, places{member.Member, rest}, false))
		}
		return
	}
	// What leads to a stop that is held is held too, or is about to be.
	t := c.tour(reverse(n.Closure), n.Member, fresh)
	t.skips = func(p place) bool { return c.held[n.Closure.Members[p.member].Index].Contains(p.id) }
	t.finish()
	for _, member := range n.Closure.Members {
		c.add(member, t.all(member.Member))
	}
}

// add returns those of the objects that are new.
func (c *climb) add(n *plan.Node, objects bitmap.Set) bitmap.Set {
	held := &c.held[n.Index]
	if objects.IsEmpty() || !held.IsEmpty() && !c.Sets.pay(priceOfRead+priceOfJoining(objects)) {
		return bitmap.Set{}
	}
	fresh := objects.AndNot(*held)
	if *held = held.Or(fresh); c.fresh != nil {
		c.fresh[n.Index] = c.fresh[n.Index].Or(fresh)
	}
	return fresh
}

// seeds returns objects on which a node follows from outside of its component.
func (c *climb) seeds(n *plan.Node, within scope) bitmap.Set {
	if n.Kind == plan.Intersection || n.Kind == plan.Exclusion {
		positive := n.Positive()
		if slices.ContainsFunc(positive, c.inside) {
			return bitmap.Set{}
		} else if within.whole {
			return c.combine(n, c.cheapest(positive, c.mode))
		}
		return c.combine(n, within.objects)
	}
	var found bitmap.Union
	add := func(objects bitmap.Set) {
		// An object that is sure needs no second reason. One that rests on an assumption
		// does, so that the lookup meets all the caveats that it may depend on.
		if found.Or(objects); n.Kind == plan.Union && (c.mode&unknownsHold == 0 || c.mode&blind != 0) {
			within.objects = within.objects.AndNot(objects)
		}
	}
	if c.isSubject(n) {
		add(within.clip(bitmap.Of(c.Subject.ID)))
	}
	for _, f := range n.Direct {
		if id, ok := c.names(f); ok && !within.isEmpty() {
			add(c.naming(f, id, c.mode, within))
		}
	}
	for _, hop := range n.Hops {
		if hop.Target != nil && !c.inside(hop.Target) && !within.isEmpty() {
			add(c.back(hop, c.heldTargets(hop, within), c.mode, within))
		}
	}
	for _, g := range n.Gates {
		if c.inside(g) {
			continue
		} else if within.whole {
			add(c.all(g, c.mode))
		} else {
			add(c.among(g, c.mode, within.objects))
		}
	}
	if n.Kind == plan.All {
		return c.holdingAll(n, found.Set())
	}
	return found.Set()
}

// heldTargets returns objects on which the subject holds the target of a hop that leaves
// the component: at least those that the scope leads to.
func (c *climb) heldTargets(hop plan.Hop, within scope) bitmap.Set {
	if within.whole {
		return c.all(hop.Target, c.mode)
	}
	price := priceOfReading(within.objects)
	if hop.Target.Component.Recursive() {
		price += within.objects.Len() * priceOfAncestry
	}
	if all, ok := c.tryAll(hop.Target, c.mode, price); ok {
		return all
	}
	return c.among(hop.Target, c.mode, c.targets(hop, within.objects))
}

// follow returns objects on which a node follows, now that one that it uses has more.
func (c *climb) follow(use plan.Use, fresh bitmap.Set) bitmap.Set {
	n, within := use.Node, c.within(use.Node)
	switch {
	case use.Hop != nil && n.Kind == plan.All:
		return c.holdingAll(n, c.back(*use.Hop, fresh, c.mode, within))
	case use.Hop != nil:
		return c.back(*use.Hop, fresh, c.mode, within)
	case n.Kind == plan.Union:
		return within.clip(fresh)
	}
	return c.combine(n, within.clip(fresh))
}

// combine returns those of some objects that an intersection or an exclusion has.
func (c *climb) combine(n *plan.Node, objects bitmap.Set) bitmap.Set {
	positive := n.Positive()
	for _, operand := range positive {
		objects = c.among(operand, c.mode, objects)
	}
	for _, operand := range n.Operands[len(positive):] {
		c.partial = c.partial || !objects.IsEmpty()
		objects = objects.AndNot(c.among(operand, c.mode.opposite(), objects))
	}
	return objects
}

// holdingAll decides an .all on objects that each have a tuple that leads to its target.
func (c *climb) holdingAll(n *plan.Node, objects bitmap.Set) bitmap.Set {
	var holding bitmap.Union
	for object := range objects.All() {
		if !c.stopped() && !slices.ContainsFunc(n.Hops, func(hop plan.Hop) bool { return c.spoils(hop, object) }) {
			holding.Add(object)
		}
	}
	return holding.Set()
}

// spoils reports whether one of an object's tuples of a hop rules an .all out.
func (c *climb) spoils(hop plan.Hop, object uint32) bool {
	if c.mode&blind != 0 && hop.Form.HasGuarded {
		if !c.Sets.Get(hop.Form.Guarded.Forward, object).IsEmpty() && !c.guess(c.mode) {
			return true
		}
	}
	subjects, ok := c.required(hop, object, c.mode)
	return !ok || !subjects.IsEmpty() && c.among(hop.Target, c.mode, subjects).Len() < subjects.Len()
}
