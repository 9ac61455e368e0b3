package eval

import (
	"container/heap"

	"github.com/rosette-index/rosette/index/internal/plan"
)

// A solver evaluates gates that depend on one another through the data, as in
// view = (viewer + parent->view) - banned.
//
// It does not recurse, so depth costs no stack. Each gate on each object is an
// unknown that starts empty. Evaluating one reads the present estimate of
// others, which discovers them, and it is evaluated again whenever one of those
// grows. Nothing is settled until all is stable, so a value cut short by a
// cycle is never mistaken for an answer.
//
// A read in the opposite mode comes from the right side of an exclusion. It
// gets the other bound, as of the last round.
type solver struct {
	component *plan.Component
	unknowns  map[unknownKey]*unknown
	all       []*unknown

	mode    mode // of this round
	queue   queue
	current *unknown
}

type unknownKey struct {
	gate   *plan.Node
	object uint32
}

type unknown struct {
	unknownKey
	rank         int // in order of discovery
	lower, upper Audience
	readers      map[*unknown]struct{} // in this round
	queued       bool
}

func (u *unknown) bound(m mode) *Audience {
	if m&upperBound != 0 {
		return &u.upper
	}
	return &u.lower
}

// solve settles k, and all of its component that it depends on.
func (d *descent) solve(k gateKey) {
	outer := d.solver
	s := &solver{component: k.gate.Component, unknowns: map[unknownKey]*unknown{}, mode: k.mode}
	d.solver = s
	s.unknown(k)

	modes := []mode{k.mode}
	if s.component.Negative {
		d.assumed |= upperBound
		modes = append(modes, k.mode.opposite())
	}
	for again := true; again && !d.stopped(); {
		again = false
		for _, m := range modes {
			if changed := d.round(m); changed && s.component.Negative {
				again = true
			}
		}
	}

	d.solver = outer
	for _, u := range s.all {
		for _, m := range modes {
			d.settle(gateKey{u.gate, u.object, m}, *u.bound(m))
		}
	}
}

// round finds the least fixpoint of one bound, given the other, and reports
// whether anything is different from before.
func (d *descent) round(m mode) bool {
	s := d.solver
	s.mode, s.queue = m, nil
	before := make([]Audience, len(s.all))
	for i, u := range s.all {
		before[i], *u.bound(m) = *u.bound(m), Audience{}
		u.readers, u.queued = nil, false
		s.enqueue(u)
	}
	for len(s.queue) > 0 && !d.stopped() {
		u := heap.Pop(&s.queue).(*unknown)
		s.current, u.queued = u, false
		a, estimate := d.combine(gateKey{u.gate, u.object, m}), u.bound(m)
		if now, before := d.window.clip(a), d.window.clip(*estimate); !now.same(before) || !now.In.Equal(before.In) {
			*estimate = a
			for reader := range u.readers {
				s.enqueue(reader)
			}
		}
	}
	for i, u := range s.all {
		if i >= len(before) || !d.window.clip(*u.bound(m)).same(d.window.clip(before[i])) {
			return true
		}
	}
	return false
}

func (s *solver) read(k gateKey) Audience {
	u := s.unknown(k)
	if k.mode == s.mode {
		if u.readers == nil {
			u.readers = map[*unknown]struct{}{}
		}
		u.readers[s.current] = struct{}{}
	}
	return *u.bound(k.mode)
}

func (s *solver) unknown(k gateKey) *unknown {
	key := unknownKey{k.gate, k.object}
	u := s.unknowns[key]
	if u == nil {
		// Nothing is known of the other bound; this round's starts empty.
		u = &unknown{unknownKey: key, rank: len(s.all), upper: everyone}
		*u.bound(s.mode) = Audience{}
		s.unknowns[key] = u
		s.all = append(s.all, u)
		s.enqueue(u)
	}
	return u
}

func (s *solver) enqueue(u *unknown) {
	if !u.queued {
		u.queued = true
		heap.Push(&s.queue, u)
	}
}

// A queue gives the unknown that was discovered last, which lies deepest, so
// that a chain is settled from its far end in one pass.
type queue []*unknown

func (q queue) Len() int           { return len(q) }
func (q queue) Less(i, j int) bool { return q[i].rank > q[j].rank }
func (q queue) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *queue) Push(u any)        { *q = append(*q, u.(*unknown)) }

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
