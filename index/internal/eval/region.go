package eval

import (
	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A region is what some objects lead to within one component, whatever the guards say.
// Nothing outside of it bears on their answers. Nodes of one type share their objects, under
// the first of them, since a gate and its operands would all have the same.
type region struct {
	*ascent
	root  *plan.Node
	mode  mode
	ahead frontiers

	start, size int // what had been spent before it, and how many objects it has
}

// region returns that of some objects, by Node.Index. It returns nil if on the way it has
// become cheaper to solve the node whole, and has done so.
func (a *ascent) region(n *plan.Node, m mode, objects bitmap.Set) []bitmap.Set {
	r := region{ascent: a, root: n, mode: m, start: a.Sets.needed()}
	if !n.Component.Recursive() {
		if r.outbid(priceOfReading(objects)) {
			return nil
		}
		return []bitmap.Set{objects}
	}
	r.ahead = r.ahead.advance(n.Kin[0], objects)
	for f, ok := r.ahead.take(); ok && !a.stopped(); f, ok = r.ahead.take() {
		if r.size += f.fresh.Len(); r.outbid(0) {
			return nil
		}
		for _, n := range f.node.Kin {
			if r.lead(n, f.fresh); n.Closure != nil && !r.jump(n, f.fresh) {
				return nil
			}
		}
	}
	scope := make([]bitmap.Set, len(n.Component.Nodes))
	for _, f := range r.ahead {
		for _, n := range f.node.Kin {
			scope[n.Index] = f.seen
		}
	}
	return scope
}

// outbid attempts the whole, for the price of the region so far and of some more work.
func (r *region) outbid(more int) bool {
	_, ok := r.tryAll(r.root, r.mode, r.Sets.needed()-r.start+r.size*priceOfRead+more)
	return ok
}

// lead queues where a node's hops go within the component, apart from what its closure stands for.
func (r *region) lead(n *plan.Node, objects bitmap.Set) {
	for _, hop := range n.Hops {
		if hop.Target != nil && hop.Target.Component == n.Component {
			r.ahead = r.ahead.advance(hop.Target.Kin[0], r.targets(hop, objects))
		}
	}
}

// jump adds what objects reach by a node's closure, unless it is outbid.
func (r *region) jump(n *plan.Node, objects bitmap.Set) bool {
	t := r.tour(forward(n.Closure), n.Member, objects)
	for ; !t.done(); t.step(nil) {
		if r.outbid(t.cost * priceOfClosedAncestry) {
			return false
		}
	}
	for _, member := range n.Closure.Members {
		reached := t.all(member.Member)
		if r.outbid(4 * reached.Len() * priceOfRead) {
			return false
		} else if len(member.Kin) > 1 {
			r.ahead = r.ahead.advance(member.Kin[0], reached)
			continue
		}
		r.ahead, r.size = r.ahead.pass(member, reached), r.size+reached.Len() // their rows would add nothing
		r.lead(member, reached)
	}
	return true
}
