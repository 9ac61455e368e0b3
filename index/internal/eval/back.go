package eval

import (
	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A scope is the objects that a question is about.
type scope struct {
	whole   bool
	objects bitmap.Set // unless it is whole
}

func (s scope) isEmpty() bool { return !s.whole && s.objects.IsEmpty() }

func (s scope) clip(ids bitmap.Set) bitmap.Set {
	if s.whole {
		return ids
	}
	return ids.And(s.objects)
}

// guess returns what a blind walk takes some guards to say.
func (a *ascent) guess(m mode) bool {
	a.guesses++
	return m&caveatsHold != 0
}

// naming returns the objects whose tuples of a form name one subject.
func (a *ascent) naming(f *plan.Form, subject uint32, m mode, within scope) (objects bitmap.Set) {
	if f.HasPlain {
		objects = within.clip(a.Sets.Get(f.Plain.Reverse, subject))
	}
	if f.HasGuarded {
		objects = objects.Or(a.backGuarded(f, bitmap.Of(subject), m, within))
	}
	return objects
}

// targets returns where a hop's tuples lead from some objects, whatever their guards say.
// It leaves out those that a closure stands for.
func (q *Query) targets(hop plan.Hop, objects bitmap.Set) (targets bitmap.Set) {
	if hop.Form.HasPlain && !hop.Closed {
		targets = q.Sets.Image(hop.Form.Plain.Forward, objects)
	}
	if hop.Form.HasGuarded {
		targets = targets.Or(q.Sets.Image(hop.Form.Guarded.Forward, objects))
	}
	return targets
}

// back is the reverse of targets, but heeds the guards.
func (a *ascent) back(hop plan.Hop, targets bitmap.Set, m mode, within scope) (objects bitmap.Set) {
	if hop.Form.HasPlain && !hop.Closed {
		objects = a.leadingTo(hop.Form.Plain, targets, within)
	}
	if hop.Form.HasGuarded {
		objects = objects.Or(a.backGuarded(hop.Form, targets, m, within))
	}
	return objects
}

// leadingTo returns the objects that have an edge to one of some targets. It asks the
// targets for their objects, unless it is cheaper to ask each object for its targets.
func (q *Query) leadingTo(edges plan.Edges, targets bitmap.Set, within scope) bitmap.Set {
	if within.whole || targets.IsEmpty() {
		return q.Sets.Image(edges.Reverse, targets)
	}
	if budget := q.Strategy.budget(priceOfReading(within.objects)); 2*priceOfReading(targets) <= budget {
		if objects, ok := q.Sets.imageWithin(edges.Reverse, targets, budget/2); ok {
			return objects.And(within.objects)
		}
	}
	return q.Sets.Meeting(edges.Forward, within.objects, targets)
}

// backGuarded returns the objects that have a guarded tuple to one of some subjects, if it passes.
func (a *ascent) backGuarded(f *plan.Form, subjects bitmap.Set, m mode, within scope) bitmap.Set {
	objects := a.leadingTo(f.Guarded, subjects, within)
	if objects.IsEmpty() || m&blind != 0 && a.guess(m) {
		return objects
	} else if m&blind != 0 || !a.Sets.expect(objects.Len()*priceOfGuard) {
		return bitmap.Set{}
	}
	var passing bitmap.Union
	for object, subject := range a.guardedTuples(f, objects, subjects) {
		if a.judge(f, object, subject).passes(m) {
			passing.Add(object)
		}
	}
	return passing.Set()
}
