package eval

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/caveat"
	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A verdict is what a tuple's guard says.
type verdict uint8

const (
	expired verdict = iota
	isFalse
	undecided // its caveat lacks context
	failing   // its caveat cannot be evaluated
	holds
)

func (v verdict) passes(m mode) bool {
	return v == holds || v == undecided && m&caveatsHold != 0 || v == failing && m&failuresHold != 0
}

// A ruling is a verdict, with the cause if that leaves the guard unknown.
type ruling struct {
	verdict
	cause *cause
}

// judge evaluates the guard of one tuple.
func (q *Query) judge(f *plan.Form, object, subject uint32) ruling {
	if q.stopped() {
		return ruling{verdict: isFalse}
	}
	g, err := guard.Decode(q.Sets.guard(f.Guards, object, subject))
	switch {
	case err != nil:
		q.fail(err)
		return ruling{verdict: isFalse}
	case g.Expired(q.Now):
		return ruling{verdict: expired}
	}
	if !g.Expires.IsZero() && (q.Expires.IsZero() || g.Expires.Before(q.Expires)) {
		q.Expires = g.Expires
	}
	if g.Caveat == "" {
		return ruling{verdict: holds}
	}
	g.Expires = time.Time{}
	r, ok := q.rulings[g]
	if !ok {
		if !q.Sets.pay(priceOfCaveat) {
			return ruling{verdict: isFalse}
		} else if q.rulings == nil {
			q.rulings = map[guard.Guard]ruling{}
		}
		r = q.judgeCaveat(g)
		q.rulings[g] = r
	}
	if r.verdict == failing && !q.Sets.attempting() {
		q.charge(r.cause.failure)
	}
	return r
}

func (q *Query) judgeCaveat(g guard.Guard) ruling {
	c := q.Plan.Caveats[g.Caveat]
	stored, err := g.Values()
	if c == nil || err != nil {
		q.fail(errors.Join(fmt.Errorf("a stored tuple's caveat %s is corrupt", g.Caveat), err))
		return ruling{verdict: isFalse}
	}
	result, err := c.EvaluateContext(q.ctx, stored, q.Context)
	q.Sets.owe(int(result.Cost) * priceOfCELUnit)
	q.look() // a caveat can cost as much as many other steps
	switch {
	case err != nil:
		q.assumed |= failuresHold
		return ruling{failing, &cause{failure: &CaveatError{g.Caveat, err}}}
	case len(result.Missing) > 0:
		q.assumed |= caveatsHold
		return ruling{undecided, q.lack(result.Missing)}
	case result.Holds:
		return ruling{verdict: holds}
	}
	return ruling{verdict: isFalse}
}

// maxCostly is how many caveats may run out of their cost limit before a query gives
// up. Each takes as long as thousands of ordinary ones, and a request's context can
// make it so for every tuple. Those that only an attempt has met do not count, since they
// may have nothing to do with the question. They use up its budget instead.
const maxCostly = 3

// charge counts a failure against maxCostly, if it is of that kind.
func (q *Query) charge(e *CaveatError) {
	if !errors.Is(e.Err, caveat.ErrTooCostly) || slices.Contains(q.costly, e) {
		return
	}
	if q.costly = append(q.costly, e); len(q.costly) == maxCostly {
		q.fail(&CaveatError{e.Caveat, fmt.Errorf("%w, and a query stops once %d evaluations have", e.Err, maxCostly)})
	}
}

// lack returns the one cause of all guards that lack the same parameters.
func (q *Query) lack(missing []string) *cause {
	key := strings.Join(missing, " ")
	if q.lacks == nil {
		q.lacks = map[string]*cause{}
	}
	if q.lacks[key] == nil {
		q.lacks[key] = &cause{missing: missing}
	}
	return q.lacks[key]
}

// guardedTuples yields the guarded tuples of a form that join some objects to some
// subjects. It reads from the end that has fewer.
func (q *Query) guardedTuples(f *plan.Form, objects, subjects bitmap.Set) iter.Seq2[uint32, uint32] {
	return func(yield func(object, subject uint32) bool) {
		space, near, far, swapped := f.Guarded.Forward, objects, subjects, false
		if priceOfReading(subjects) < q.Strategy.budget(priceOfReading(objects)) {
			space, near, far, swapped = f.Guarded.Reverse, subjects, objects, true
		}
		if far.IsEmpty() || !q.Sets.payToRead(space, near) {
			return
		}
		for one, others := range q.Sets.Reader.Each(space, near) {
			if others = others.And(far); !q.Sets.expect(others.Len() * priceOfGuard) {
				return
			}
			for other := range others.All() {
				if q.err != nil || q.Sets.short() || swapped && !yield(other, one) || !swapped && !yield(one, other) {
					return
				}
			}
		}
	}
}

// passing returns those of some subjects to which one of the objects has a guarded tuple that passes.
func (q *Query) passing(f *plan.Form, objects, subjects bitmap.Set, m mode) bitmap.Set {
	var passing bitmap.Union
	for object, subject := range q.guardedTuples(f, objects, subjects) {
		if q.judge(f, object, subject).passes(m) {
			passing.Add(subject)
		}
	}
	return passing.Set()
}

// anyPasses reports whether passing would return any.
func (q *Query) anyPasses(f *plan.Form, objects, subjects bitmap.Set, m mode) bool {
	for object, subject := range q.guardedTuples(f, objects, subjects) {
		if q.judge(f, object, subject).passes(m) {
			return true
		}
	}
	return false
}

// required returns the subjects that an .all needs of an object's tuples of one
// hop. It reports false if one of those tuples rules the .all out.
func (q *Query) required(hop plan.Hop, object uint32, m mode) (bitmap.Set, bool) {
	var subjects bitmap.Union
	subjects.Or(q.Sets.Get(hop.Form.Plain.Forward, object))
	if hop.Form.HasGuarded {
		for subject := range q.Sets.Get(hop.Form.Guarded.Forward, object).All() {
			if v := q.judge(hop.Form, object, subject); v.passes(m) {
				subjects.Add(subject)
			} else if v.verdict != expired {
				return bitmap.Set{}, false
			}
		}
	}
	required := subjects.Set()
	return required, hop.Target != nil || required.IsEmpty()
}
