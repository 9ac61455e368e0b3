package eval

import (
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// An ascent walks from a subject towards objects. With the subject fixed, a
// node is one set of objects, and the schema's operators are those of sets.
type ascent struct {
	*Query
	solved map[componentKey][]bitmap.Set // by Node.Index
	images map[hopKey]bitmap.Set         // whole, for the windows after the one that asked
}

type hopKey struct {
	hop  *plan.Hop
	mode mode
}

type componentKey struct {
	component *plan.Component
	mode      mode
	window    Window
}

// held returns the objects on which the subject holds a node: those in the window,
// and perhaps others.
func (a *ascent) held(n *plan.Node, m mode, w Window) bitmap.Set {
	c := n.Component
	if c.Cyclic || n.Closure != nil { // an object then depends on others of its node
		w = Whole
	}
	key := componentKey{c, m, w}
	switch {
	case a.solved[key] != nil:
	case c.Negative:
		a.alternate(c, m)
	default:
		a.solved[key] = a.fixpoint(c, m, w, nil)
	}
	return a.solved[key][n.Index]
}

// alternate tightens the two bounds of a component that negates itself.
func (a *ascent) alternate(c *plan.Component, m mode) {
	a.assumed |= upperBound
	if m&upperBound != 0 {
		m = m.opposite()
	}
	lower := make([]bitmap.Set, len(c.Nodes))
	for {
		upper := a.fixpoint(c, m.opposite(), Whole, lower)
		next := a.fixpoint(c, m, Whole, upper)
		if slices.EqualFunc(next, lower, bitmap.Set.Equal) || a.stopped() {
			a.solved[componentKey{c, m, Whole}], a.solved[componentKey{c, m.opposite(), Whole}] = lower, upper
			return
		}
		lower = next
	}
}

// A climb grows the sets of one component's nodes until they are stable. Each
// round follows only the objects that the last one found.
type climb struct {
	*ascent
	component *plan.Component
	mode      mode
	window    Window
	sets      []bitmap.Set
	opposite  []bitmap.Set // what exclusions inside the component subtract
	followed  map[*plan.Hop]bitmap.Set
	grew      bool
}

func (a *ascent) fixpoint(component *plan.Component, m mode, w Window, opposite []bitmap.Set) []bitmap.Set {
	c := climb{
		ascent: a, component: component, mode: m, window: w, opposite: opposite,
		sets: make([]bitmap.Set, len(component.Nodes)), followed: map[*plan.Hop]bitmap.Set{},
	}
	for _, n := range component.Nodes {
		c.grow(n, c.granted(n))
	}
	for again := true; again && !c.stopped(); again = c.grew && component.Cyclic {
		c.grew = false
		for _, n := range component.Nodes {
			c.grow(n, c.step(n))
		}
	}
	return c.sets
}

func (c *climb) read(n *plan.Node, m mode, w Window) bitmap.Set {
	switch {
	case n.Component != c.component:
		return c.held(n, m, w)
	case m == c.mode:
		return c.sets[n.Index]
	}
	return c.opposite[n.Index]
}

// grow adds objects to a node, and adds all that lead to them in its closure.
func (c *climb) grow(n *plan.Node, objects bitmap.Set) {
	fresh := c.window.clip(objects).AndNot(c.sets[n.Index])
	if fresh.IsEmpty() {
		return
	}
	c.grew = true
	c.sets[n.Index] = c.sets[n.Index].Or(fresh)
	if n.Closure == nil {
		return
	}
	// What leads to a stop that is in the sets is there too, or is about to be.
	t := c.tour(reverse(n.Closure), n.Member, fresh)
	t.skips = func(p place) bool { return c.sets[n.Closure.Members[p.member].Index].Contains(p.id) }
	t.finish()
	for _, member := range n.Closure.Members {
		c.sets[member.Index] = c.sets[member.Index].Or(t.all(member.Member))
	}
}

// granted returns the objects on which a node's own terms name the subject.
func (c *climb) granted(n *plan.Node) bitmap.Set {
	var objects bitmap.Union
	if c.isSubject(n) {
		objects.Add(c.Subject.ID)
	}
	for _, f := range n.Direct {
		if id, ok := c.names(f); ok {
			objects.Or(c.Sets.Get(f.Plain.Reverse, id))
			if f.HasGuarded {
				objects.Or(c.guardedObjects(f, bitmap.Of(id), c.mode, c.window))
			}
		}
	}
	return objects.Set()
}

// step returns objects on which a node follows from the other nodes as they
// stand. It may leave out those that it has returned before.
func (c *climb) step(n *plan.Node) bitmap.Set {
	switch n.Kind {
	case plan.Union:
		objects := c.follow(n)
		for _, g := range n.Gates {
			objects = objects.Or(c.read(g, c.mode, c.window))
		}
		return objects
	case plan.All:
		var objects bitmap.Union
		for object := range c.window.clip(c.follow(n)).All() {
			if !c.stopped() && c.holdsAll(n, object) {
				objects.Add(object)
			}
		}
		return objects.Set()
	default:
		return c.combine(n)
	}
}

// follow goes backwards along a node's hops, from the targets that are new.
func (c *climb) follow(n *plan.Node) bitmap.Set {
	var objects bitmap.Union
	for i := range n.Hops {
		hop := &n.Hops[i]
		plain := hop.Form.HasPlain && !hop.Closed
		if hop.Target == nil || !plain && !hop.Form.HasGuarded {
			continue
		}
		targets := c.read(hop.Target, c.mode, Whole)
		fresh := targets.AndNot(c.followed[hop])
		c.followed[hop] = targets
		if plain {
			objects.Or(c.back(hop, fresh))
		}
		if hop.Form.HasGuarded {
			objects.Or(c.guardedObjects(hop.Form, fresh, c.mode, c.window))
		}
	}
	return objects.Set()
}

// back returns the objects whose plain tuples of a hop lead to targets.
func (c *climb) back(hop *plan.Hop, targets bitmap.Set) bitmap.Set {
	key, w := hopKey{hop, c.mode}, c.window
	if whole, ok := c.images[key]; ok && w != Whole {
		return whole
	} else if objects, ok := w.scan(c.Sets, hop.Form.Plain.Forward, targets); ok {
		return objects
	}
	objects := c.Sets.Image(hop.Form.Plain.Reverse, targets)
	if w != Whole {
		c.images[key] = objects
	}
	return objects
}

// holdsAll decides an .all on an object that has at least one tuple for it.
func (c *climb) holdsAll(n *plan.Node, object uint32) bool {
	for _, hop := range n.Hops {
		subjects, ok := c.required(hop, object, c.mode)
		if !ok || !subjects.IsEmpty() && !subjects.AndNot(c.read(hop.Target, c.mode, Whole)).IsEmpty() {
			return false
		}
	}
	return true
}

func (c *climb) combine(n *plan.Node) bitmap.Set {
	objects := c.read(n.Operands[0], c.mode, c.window)
	for _, operand := range n.Operands[1:] {
		switch {
		case objects.IsEmpty():
			return objects
		case n.Kind == plan.Exclusion:
			c.partial = true
			objects = objects.AndNot(c.read(operand, c.mode.opposite(), c.window))
		default:
			objects = objects.And(c.read(operand, c.mode, c.window))
		}
	}
	return objects
}
