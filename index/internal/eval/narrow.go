package eval

import (
	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A reach is the objects on which a check's subject could hold a node, if every guard
// went its way. A descent need look at no others, so it judges only the guards that
// lie on a path between its two ends.
type reach struct {
	objects bitmap.Set
	exact   bool // no guard had a say, so the subject does hold the node on them all
}

// reach returns that of a node, unless it costs more than the work that it could spare.
// So a check pays for the subject's side only once the object's has become the dearer.
func (d *descent) reach(n *plan.Node, price int) (_ reach, ok bool) {
	// Less than the least would rarely be enough, and most checks never come to it. Many
	// small steps count too, once they have cost more than a usual check does.
	const least, usual = 32 * priceOfRead, 16 * priceOfGate
	price += max((d.Sets.needed()-usual)/4-d.Sets.staked, 0)
	if !d.checking || d.Strategy.budget(price) < least && !d.side.knows(n, hopeful) {
		return reach{}, false
	}
	side := d.ascent()
	guesses := side.guesses
	objects, ok := side.tryAll(n, hopeful, 2*price) // since that work leads to more
	return reach{objects, side.guesses == guesses}, ok
}

// A Memory carries the subject's side from one check to the next. They must be of one
// revision, but that side is blind, and so depends on neither context nor time.
type Memory struct{ side ascent }

func (m *Memory) lend(q *Query) *ascent {
	// A check that failed may have left half of something.
	if last := m.side.Query; last != nil && (last.Subject != q.Subject || last.err != nil || last.Sets.Reader.Err() != nil) {
		m.side = ascent{}
	}
	m.side.Query = q
	return &m.side
}

func (d *descent) ascent() *ascent {
	if d.side == nil {
		d.side = &ascent{Query: d.Query}
	}
	return d.side
}

// narrow returns those of some objects that still have to be looked at, given the price
// of looking at them all. It ends the search if the subject is known to hold one.
func (s *search) narrow(n *plan.Node, objects bitmap.Set, price int) bitmap.Set {
	switch r, ok := s.reach(n, price); {
	case !ok:
		return objects
	case !r.exact:
		return objects.And(r.objects)
	case objects.Intersects(r.objects):
		s.found.add(everyone)
	}
	return bitmap.Set{}
}

// priceOfVisit is that of a union's terms on some objects.
func priceOfVisit(n *plan.Node, objects bitmap.Set) int {
	price := len(n.Gates) * priceOfGate * objects.Len()
	for _, hop := range n.Hops {
		if !hop.Closed || hop.Form.HasGuarded {
			price += priceOfReading(objects)
		}
	}
	return price
}

// priceOfJudging is that of the guards of so many tuples of a form.
func priceOfJudging(f *plan.Form, tuples int) int {
	if f.HasCaveats {
		return tuples * priceOfCaveat
	}
	return tuples * priceOfGuard
}

// distribute returns the objects on which a gate has the same holders as one of its
// operands, given that it has none on the others. That is so if its other operands hold
// for everyone or for nobody, as the role of a binding does. The gate can then be
// crossed by a set of objects at once, like a hop.
func (d *descent) distribute(g *plan.Node, objects bitmap.Set, m mode) (operand *plan.Node, _ bitmap.Set) {
	if g.Decisive == nil || d.checking || d.Subject.Node != nil || d.Strategy.budget(objects.Len()) <= 4 {
		return nil, bitmap.Set{}
	}
	d.partial = true
	for i, other := range g.Operands {
		switch {
		case other == g.Decisive:
		case i < len(g.Positive()):
			objects = d.ascent().among(other, m, objects)
		default:
			objects = objects.AndNot(d.ascent().among(other, m.opposite(), objects))
		}
	}
	return g.Decisive, objects
}
