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
	foothold
}

// A foothold is how far a climb has got. Nothing is added to it during a shortage, so one
// that was cut short can go on from there.
type foothold struct {
	held  []bitmap.Set
	fresh []bitmap.Set // of held, what is yet to be followed; nil unless the component is cyclic
}

func newFoothold(c *plan.Component) (f foothold) {
	if f.held = make([]bitmap.Set, len(c.Nodes)); c.Cyclic {
		f.fresh = make([]bitmap.Set, len(c.Nodes))
	}
	return f
}

func (a *ascent) fixpoint(component *plan.Component, m mode, scope, opposite []bitmap.Set, from foothold) []bitmap.Set {
	c := climb{a, component, m, scope, opposite, from}
	for _, n := range component.Nodes {
		if within := c.within(n); !within.isEmpty() {
			c.grow(n, c.seeds(n, within))
		}
	}
	for again := component.Cyclic; again && !c.stopped(); {
		again = false
		for _, n := range component.Nodes {
			fresh := c.fresh[n.Index]
			if fresh.IsEmpty() {
				continue
			}
			c.fresh[n.Index], again = bitmap.Set{}, true
			if part := c.Sets.affordable(fresh); part.Len() < fresh.Len() { // so that every attempt gets further
				c.fresh[n.Index], fresh = fresh.AndNot(part), part
			}
			c.Sets.pay(fresh.Len() * priceOfTest) // for keeping them in order among all that is held
			for _, use := range n.Uses {
				c.grow(use.Node, c.follow(use, n, fresh))
			}
			if c.Sets.short() {
				c.fresh[n.Index] = c.fresh[n.Index].Or(fresh)
				break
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
	held := c.held[n.Index]
	if objects.IsEmpty() || !held.IsEmpty() && !c.Sets.pay(priceOfRead+priceOfJoining(objects)) {
		return
	}
	fresh := objects.AndNot(held)
	var buffer [2]bitmap.Set
	above := buffer[:0]
	if n.Closure != nil && !fresh.IsEmpty() {
		above = c.appendLeading(above, n, fresh)
	}
	if c.Sets.short() {
		return
	}
	c.add(n, fresh)
	for i, objects := range above {
		member := n.Closure.Members[i]
		if c.fresh != nil {
			objects = objects.AndNot(c.held[member.Index])
		}
		c.add(member, objects)
	}
}

func (c *climb) add(n *plan.Node, fresh bitmap.Set) {
	if c.held[n.Index] = c.held[n.Index].Or(fresh); c.fresh != nil {
		c.fresh[n.Index] = c.fresh[n.Index].Or(fresh)
	}
}

// appendLeading appends, for each member of a node's closure, objects that lead to some of the node's.
func (c *climb) appendLeading(sets []bitmap.Set, n *plan.Node, objects bitmap.Set) []bitmap.Set {
	if c.scope != nil {
		for _, member := range n.Closure.Members {
			rest := places{member.Member, c.scope[member.Index].AndNot(c.held[member.Index])}
			sets = append(sets, c.between(reverse(n.Closure), forward(n.Closure), places{n.Member, objects}, rest, false))
		}
		return sets
	}
	// What leads to a stop that is held is held too.
	t := c.tour(reverse(n.Closure), n.Member, objects)
	t.skips = func(p place) bool { return c.held[n.Closure.Members[p.member].Index].Contains(p.id) }
	t.finish()
	for _, member := range n.Closure.Members {
		sets = append(sets, t.all(member.Member))
	}
	return sets
}

// seeds returns objects on which a node follows from outside of its component.
func (c *climb) seeds(n *plan.Node, within scope) bitmap.Set {
	if n.Kind == plan.Intersection || n.Kind == plan.Exclusion {
		positive := n.Positive()
		if slices.ContainsFunc(positive, c.inside) {
			return bitmap.Set{}
		} else if within.whole {
			return c.combine(n, c.cheapest(positive, c.mode), nil)
		}
		return c.combine(n, within.objects, nil)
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
		switch {
		case c.inside(g):
		case within.whole:
			add(c.all(g, c.mode))
		default:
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
	if target := hop.Target; target.Component.Cyclic && target.Closure == nil {
		price += within.objects.Len() * priceOfWalkedAncestry
	} else if target.Closure != nil {
		price += within.objects.Len() * priceOfClosedAncestry
	}
	if all, ok := c.tryAll(hop.Target, c.mode, price); ok {
		return all
	}
	return c.among(hop.Target, c.mode, c.targets(hop, within.objects))
}

// follow returns objects on which a node follows, now that one that it uses has more.
func (c *climb) follow(use plan.Use, used *plan.Node, fresh bitmap.Set) bitmap.Set {
	n, within := use.Node, c.within(use.Node)
	switch {
	case use.Hop != nil && n.Kind == plan.All:
		return c.holdingAll(n, c.back(*use.Hop, fresh, c.mode, within))
	case use.Hop != nil:
		return c.back(*use.Hop, fresh, c.mode, within)
	case n.Kind == plan.Union:
		return fresh
	}
	return c.combine(n, fresh, used)
}

// combine returns those of some objects that an intersection or an exclusion has. They may
// be known to be one operand's.
func (c *climb) combine(n *plan.Node, objects bitmap.Set, known *plan.Node) bitmap.Set {
	positive := n.Positive()
	for _, operand := range positive {
		if operand != known {
			objects = c.among(operand, c.mode, objects)
		}
	}
	for _, operand := range n.Operands[len(positive):] {
		c.partial = c.partial || !objects.IsEmpty()
		objects = objects.AndNot(c.among(operand, c.mode.opposite(), objects))
	}
	return objects
}

// holdingAll decides an .all on objects that each have a tuple that leads to its target.
func (c *climb) holdingAll(n *plan.Node, objects bitmap.Set) bitmap.Set {
	for _, hop := range n.Hops {
		lacking := c.Sets.Image(hop.Form.Plain.Forward, objects)
		if hop.Target != nil {
			lacking = lacking.AndNot(c.among(hop.Target, c.mode, lacking))
		}
		objects = objects.AndNot(c.leadingTo(hop.Form.Plain, lacking, scope{objects: objects}))
		if hop.Form.HasGuarded {
			objects = objects.AndNot(c.spoiledByGuards(hop, objects))
		}
	}
	return objects
}

// spoiledByGuards returns those of some objects on which a guarded tuple of a hop rules an .all out.
func (c *climb) spoiledByGuards(hop plan.Hop, objects bitmap.Set) bitmap.Set {
	edges := hop.Form.Guarded
	guarded := c.leadingTo(edges, c.Sets.Image(edges.Forward, objects), scope{objects: objects})
	if c.mode&blind != 0 {
		if guarded.IsEmpty() || c.guess(c.mode) { // at best, they have all expired
			return bitmap.Set{}
		}
		return guarded
	}
	var spoiled bitmap.Union
	for object := range guarded.All() {
		subjects, ok := c.required(hop, object, c.mode)
		if !ok || !subjects.IsEmpty() && c.among(hop.Target, c.mode, subjects).Len() < subjects.Len() {
			spoiled.Add(object)
		}
	}
	return spoiled.Set()
}
