package eval

import (
	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A frontier is the objects on which a walk has reached one node.
type frontier struct {
	node        *plan.Node
	seen, fresh bitmap.Set // fresh is the part of seen that is yet to be visited
}

// frontiers has at most one for each node.
type frontiers []frontier

// advance adds objects that are to be visited, unless they have been seen.
func (all frontiers) advance(n *plan.Node, objects bitmap.Set) frontiers {
	if objects.IsEmpty() {
		return all
	}
	for i := range all {
		if f := &all[i]; f.node == n {
			objects = objects.AndNot(f.seen)
			f.seen, f.fresh = f.seen.Or(objects), f.fresh.Or(objects)
			return all
		}
	}
	return append(all, frontier{n, objects, objects})
}

// pass adds objects that need no visit.
func (all frontiers) pass(n *plan.Node, objects bitmap.Set) frontiers {
	for i := range all {
		if f := &all[i]; f.node == n {
			f.seen = f.seen.Or(objects)
			return all
		}
	}
	return append(all, frontier{node: n, seen: objects})
}

// take returns a frontier that has fresh objects, which then count as visited.
func (all frontiers) take() (_ frontier, ok bool) {
	for i, f := range all {
		if !f.fresh.IsEmpty() {
			all[i].fresh = bitmap.Set{}
			return f, true
		}
	}
	return frontier{}, false
}
