// Package eval answers questions about one revision of one tenant, by
// operations on sets.
//
// There are two directions. A descent (descend.go) starts at an object and
// finds the subjects that hold a node on it; a check is a descent that looks
// for one subject, and so can stop early. An ascent (ascend.go) starts at a
// subject and finds the objects on which it holds a node. Both cross plain
// nesting by a closure, from stop to stop (stops.go), and step through the rest.
//
// # Meeting in the middle
//
// Either end may be huge: an object under thousands of role bindings, or a subject
// who sees everything. So all reads are priced (cost.go), and before a walk from the
// objects takes a dear step, it attempts the same node from the subject's end with
// that price as its budget. A check then looks only at what both ends lead to
// (narrow.go). A lookup goes a window of ids at a time, so that a page pays for little
// more than its own results (listing.go, roll.go).
//
// # Modes
//
// Answers have three values, but each walk is Boolean. It runs in a mode that
// says what to assume where the data does not tell, and the right side of an
// exclusion runs in the opposite mode. Assuming that undecided caveats fail
// finds what is allowed; assuming that they hold finds what is not denied.
// Most queries meet no such caveat, and so walk once.
//
// A caveat that cannot be evaluated is a second assumption. It never stops a
// walk, which may have met it on the way to something else. The query fails
// only if the assumption changes the answer, or if several have used up their
// cost limit. Which caveats an answer depends on is then
// a question of its own (causes.go), since what a walk happens to meet is both
// too much and too little.
//
// Cycles mean the least fixpoint. A cycle through the right side of an
// exclusion may have none, and is given its well-founded meaning: a lower and
// an upper bound are tightened in turn until they stop moving. The choice of
// bound is the mode's third assumption. If it changes the answer, then there
// is no answer, and the query fails with [ErrParadox].
//
// A blind walk reads no guard at all. It takes them all to pass, or on the right
// side of an exclusion to fail, and so finds all that any other mode could.
package eval

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// ErrParadox means that an answer depends on its own negation.
var ErrParadox = errors.New("the answer depends on a cycle of tuples that passes through the right side of an exclusion")

// A CaveatError is a caveat that could not be evaluated.
type CaveatError struct {
	Caveat string
	Err    error
}

func (e *CaveatError) Error() string { return e.Err.Error() }
func (e *CaveatError) Unwrap() error { return e.Err }

// A Subject is an object, or with Node a userset.
type Subject struct {
	Type *plan.Type
	Node *plan.Node
	ID   uint32
}

// A Query holds what one question needs. It answers only one.
type Query struct {
	Plan    *plan.Plan
	Sets    Sets
	Now     time.Time
	Context map[string]any
	Subject Subject

	Memory   *Memory // optional
	Strategy Strategy

	// Expires is when the first tuple that was relied on does, if any does.
	Expires time.Time

	ctx     context.Context
	steps   uint
	looked  int // what had been spent when ctx was last asked
	err     error
	assumed mode // the assumptions that have mattered so far
	rulings map[guard.Guard]ruling
	lacks   map[string]*cause // one for each set of parameters that a guard has lacked
	costly  []*CaveatError    // the evaluations that have run out of their cost limit

	// partial is set once a lookup may have missed a guard that a result depends on.
	// On the right side of an exclusion it may not look behind a guard, and it stops
	// at the first wildcard that passes.
	partial bool
}

type mode uint8

const (
	caveatsHold  mode = 1 << iota // those that lack context
	failuresHold                  // those that cannot be evaluated
	upperBound
	blind // every guard counts as one that lacks context, unread

	unknownsHold = caveatsHold | failuresHold
	hopeful      = blind | unknownsHold | upperBound
)

func (m mode) opposite() mode { return m ^ (unknownsHold | upperBound) }

// An Answer is what is allowed, and what is allowed or conditional, if each
// failing caveat goes against the subject.
type Answer[T any] struct {
	Sure, Possible T
	best           *Answer[T] // if each goes the subject's way; nil if none was met
}

func (a Answer[T]) atBest() Answer[T] {
	if a.best == nil {
		return a
	}
	return *a.best
}

// answer walks in each mode that can matter.
func answer[T any](q *Query, walk func(mode) T, same func(a, b T) bool) (Answer[T], error) {
	bounded := func(m mode) T {
		lower := walk(m)
		if q.assumed&upperBound != 0 && !same(lower, walk(m|upperBound)) {
			q.fail(ErrParadox)
		}
		return lower
	}
	given := func(m mode) (a Answer[T]) {
		a.Sure = bounded(m)
		if a.Possible = a.Sure; q.assumed&caveatsHold != 0 {
			a.Possible = bounded(m | caveatsHold)
		}
		return a
	}
	a := given(0)
	if q.assumed&failuresHold != 0 {
		a.best = new(given(failuresHold))
	}
	if q.err != nil {
		return Answer[T]{}, q.err
	}
	return a, nil
}

func (q *Query) fail(err error) {
	if q.err == nil {
		q.err = err
	}
}

// stopped counts a step of work, and reports whether to give up.
func (q *Query) stopped() bool {
	const stepsPerLook, pricePerLook = 64, 1 << 18
	if q.steps++; q.steps%stepsPerLook == 0 || q.Sets.spent-q.looked > pricePerLook {
		q.look()
	}
	return q.err != nil || q.Sets.short()
}

// look fails the query if its context has ended.
func (q *Query) look() {
	q.looked = q.Sets.spent
	q.fail(q.ctx.Err())
}

// isSubject reports whether a union is held on an object by the subject that
// is that very object, or a userset of it.
func (q *Query) isSubject(n *plan.Node) bool {
	if q.Subject.Node != nil {
		return slices.Contains(n.Includes, q.Subject.Node)
	}
	return n.Self && n.Type == q.Subject.Type
}

// names returns the id by which a form's tuples would name the subject. A
// wildcard stands for objects, never for usersets.
func (q *Query) names(f *plan.Form) (id uint32, ok bool) {
	if f.Subject != q.Subject.Type || q.Subject.Node != nil {
		return 0, false
	}
	if f.Wildcard {
		return plan.WildcardID, true
	}
	return q.Subject.ID, true
}
