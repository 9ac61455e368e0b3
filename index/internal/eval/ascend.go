package eval

import (
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// An ascent works out sets of objects for one subject. With the subject fixed, a node
// is one such set, and the schema's operators are those of sets.
//
// A node can be solved whole, up from the subject, at a price that follows from all that
// the subject holds. Or it can be solved among some objects, from just what those lead
// to. Neither price is known beforehand, so before each step from the objects, the whole
// is attempted with a budget of what that step and the earlier ones cost. An attempt
// that fails is not made again with less than twice the budget. So a node costs a small
// multiple of its cheaper side, and each node chooses for itself.
type ascent struct {
	*Query
	solutions map[solutionKey]*solution
	guesses   int // rises whenever a blind walk meets what it cannot judge
}

type solutionKey struct {
	component *plan.Component
	mode      mode
}

// A solution is what is known of a component's nodes in one mode, by Node.Index.
type solution struct {
	held    []bitmap.Set
	whole   bool
	asked   []bitmap.Set // unless it is whole, the objects of which held is true
	guessed bool         // it is of a blind walk that has met a guard, so another mode's may differ

	rent  int      // what solving it among objects has cost so far
	needs int      // the least budget worth attempting the whole with
	begun foothold // of the last such attempt
}

func (a *ascent) solution(c *plan.Component, m mode) *solution {
	key := solutionKey{c, m}
	s := a.solutions[key]
	if s == nil {
		if a.solutions == nil {
			a.solutions = map[solutionKey]*solution{}
		}
		s = new(solution)
		a.solutions[key] = s
	}
	return s
}

// knows reports whether a node has been solved whole. A nil ascent knows nothing.
func (a *ascent) knows(n *plan.Node, m mode) bool {
	if a == nil {
		return false
	}
	s := a.solutions[solutionKey{n.Component, m}]
	return s != nil && s.whole
}

func (a *ascent) read(s *solution, n *plan.Node) bitmap.Set {
	if s.guessed {
		a.guesses++
	}
	if s.held == nil { // after a shortage
		return bitmap.Set{}
	}
	return s.held[n.Index]
}

// all returns the objects on which the subject holds a node.
func (a *ascent) all(n *plan.Node, m mode) bitmap.Set {
	s := a.solution(n.Component, m)
	if !s.whole && a.Sets.expect(s.needs) {
		start, room := a.Sets.spent, a.Sets.room()
		if a.solve(n.Component, m, nil); a.Sets.short() {
			s.needs = max(2*room, a.Sets.wanted-start)
		}
	}
	return a.read(s, n)
}

// tryAll is all, unless that would cost more than some other work.
func (a *ascent) tryAll(n *plan.Node, m mode, price int) (objects bitmap.Set, ok bool) {
	const least = 4 * priceOfRead // that can get anywhere
	s := a.solution(n.Component, m)
	budget := a.Strategy.budget(price + s.rent)
	if !s.whole && (budget < max(s.needs, least) || !a.Sets.attempt(budget, func() { a.all(n, m) })) {
		return bitmap.Set{}, false
	}
	return a.read(s, n), true
}

// among returns those of some objects on which the subject holds a node.
func (a *ascent) among(n *plan.Node, m mode, objects bitmap.Set) bitmap.Set {
	if objects.IsEmpty() || a.stopped() {
		return bitmap.Set{}
	}
	s, fresh := a.solution(n.Component, m), objects
	if s.asked != nil {
		fresh = objects.AndNot(s.asked[n.Index])
	}
	if !s.whole && !fresh.IsEmpty() {
		start := a.Sets.needed()
		if scope := a.region(n, m, fresh); scope != nil {
			a.solve(n.Component, m, scope)
		}
		s.rent += a.Sets.needed() - start
	}
	return a.read(s, n).And(objects)
}

// solve works out a component, within a scope or else whole, and remembers it.
func (a *ascent) solve(c *plan.Component, m mode, scope []bitmap.Set) {
	guesses := a.guesses
	keep := func(m mode, held []bitmap.Set) {
		s := a.solution(c, m)
		if s.guessed = s.guessed || a.guesses != guesses; !a.Sets.short() {
			s.add(held, scope)
		}
	}
	if !c.Negative {
		from := newFoothold(c)
		if s := a.solution(c, m); scope == nil && s.begun.held != nil {
			from = s.begun
		} else if scope == nil {
			s.begun = from
		}
		keep(m, a.fixpoint(c, m, scope, nil, from))
		return
	}
	// It negates itself, so its two bounds are tightened in turn.
	if m&blind != 0 {
		a.guesses++
	} else {
		a.assumed |= upperBound
	}
	if m&upperBound != 0 {
		m = m.opposite()
	}
	for lower := make([]bitmap.Set, len(c.Nodes)); ; {
		upper := a.fixpoint(c, m.opposite(), scope, lower, newFoothold(c))
		next := a.fixpoint(c, m, scope, upper, newFoothold(c))
		if slices.EqualFunc(next, lower, bitmap.Set.Equal) || a.stopped() {
			keep(m, lower)
			keep(m.opposite(), upper)
			return
		}
		lower = next
	}
}

func (s *solution) add(held, scope []bitmap.Set) {
	switch {
	case s.whole:
	case scope == nil:
		s.held, s.asked, s.whole, s.begun = held, nil, true, foothold{}
	case s.asked == nil:
		s.held, s.asked = held, slices.Clone(scope)
	default:
		for i := range held {
			s.held[i], s.asked[i] = s.held[i].Or(held[i]), s.asked[i].Or(scope[i])
		}
	}
}

// cheapest solves whole whichever of some nodes is the cheapest, and returns its objects.
func (a *ascent) cheapest(nodes []*plan.Node, m mode) bitmap.Set {
	for budget := 128 * priceOfRead; len(nodes) > 1 && budget < a.Sets.room() && !a.stopped(); budget *= 4 {
		for _, n := range nodes {
			if s := a.solution(n.Component, m); s.whole || s.needs <= budget && a.Sets.attempt(budget, func() { a.all(n, m) }) {
				return a.read(s, n)
			}
		}
	}
	// What room is left goes to each in turn.
	for i, n := range nodes[1:] {
		if a.Sets.attempt(a.Sets.room()/(len(nodes)-i), func() { a.all(n, m) }) {
			return a.all(n, m)
		}
	}
	return a.all(nodes[0], m)
}
