package eval

import (
	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A gateKey is a gate on one object. Gates do not distribute over sets of
// objects: (a - b) on any of two folders is not (a on any) - (b on any).
type gateKey struct {
	gate   *plan.Node
	object uint32
	mode   mode
}

// gate returns who holds a gate on an object.
func (d *descent) gate(k gateKey) Audience {
	if a, ok := d.settled[k]; ok {
		return a
	}
	// Most data ends a recursion within a few levels. A solver takes over from what is
	// deeper, and so from any cycle.
	switch c := k.gate.Component; {
	case d.solver != nil && d.solver.component == c:
		return d.solver.read(k)
	case c.Cyclic && d.depth >= d.Strategy.size(24):
		d.solve(k)
		return d.settled[k]
	}
	d.depth++
	a := d.combine(k)
	d.depth--
	// Remembering keeps shared paths from multiplying the work. A typical
	// check has too few gates to repay a map.
	const few = 16
	if d.gates++; d.gates > few || !d.checking {
		d.settle(k, a)
	}
	return a
}

func (d *descent) settle(k gateKey, a Audience) {
	if d.settled == nil {
		d.settled = map[gateKey]Audience{}
	}
	d.settled[k] = a
}

// combine applies a gate's operator to its operands.
func (d *descent) combine(k gateKey) Audience {
	d.Sets.pay(priceOfGate)
	if k.gate.Kind == plan.All {
		return d.combineAll(k)
	}
	object := bitmap.Of(k.object)
	a := d.part(k.gate, k.gate.Operands[0], object, k.mode)
	for _, operand := range k.gate.Operands[1:] {
		switch {
		case a.isEmpty():
			return a
		case k.gate.Kind == plan.Exclusion:
			d.partial = true
			a = a.and(d.part(k.gate, operand, object, k.mode.opposite()).not())
		default:
			a = a.and(d.part(k.gate, operand, object, k.mode))
		}
	}
	return a
}

// part returns who holds a union that a gate is made of, on a set of one object.
func (d *descent) part(gate, n *plan.Node, object bitmap.Set, m mode) Audience {
	if d.recallsParts && n.Component != gate.Component {
		for id := range object.All() {
			return d.recall(gateKey{n, id, m})
		}
	}
	return d.search(n, object, m)
}

func (d *descent) combineAll(k gateKey) Audience {
	a, tuples := everyone, 0
	for _, hop := range k.gate.Hops {
		subjects, ok := d.required(hop, k.object, k.mode)
		if !ok {
			return Audience{}
		}
		for subject := range subjects.All() {
			if a = a.and(d.part(k.gate, hop.Target, bitmap.Of(subject), k.mode)); a.isEmpty() {
				return a
			}
			tuples++
		}
	}
	if tuples == 0 {
		return Audience{}
	}
	return a
}
