package eval

import (
	"context"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// Check reports whether the query's subject holds a node on an object. If that
// depends on a failing caveat, the error is a [*CaveatError].
func (q *Query) Check(ctx context.Context, n *plan.Node, object uint32) (Answer[bool], error) {
	q.ctx = ctx
	d := descent{Query: q, checking: true}
	if q.Memory != nil {
		d.side = q.Memory.lend(q)
	}
	objects := bitmap.Of(object)
	a, err := answer(q,
		func(m mode) bool { return d.search(n, objects, m).Everyone },
		func(a, b bool) bool { return a == b })
	if best := a.atBest(); best.Sure != a.Sure || best.Possible != a.Possible {
		return Answer[bool]{}, q.Inquire().failure(vertex{n, object})
	}
	return a, err
}

// A descent walks from objects towards subjects.
type descent struct {
	*Query
	// checking narrows the world to the query's subject, so that an audience
	// is either everyone or empty.
	checking bool
	window   *window // unless it is checking, the subjects that matter
	side     *ascent // the subject's; nil until it is needed

	gates   int // how many have been evaluated
	depth   int // how many are being evaluated
	settled map[gateKey]Audience
	solver  *solver // the innermost one running

	// recall, if set, remembers who holds the unions of other components that hops
	// lead to and, with recallsParts, those that gates are made of.
	recall       func(gateKey) Audience
	recallsParts bool
}

// A vertex is a node on an object.
type vertex struct {
	node   *plan.Node
	object uint32
}

// holds is a check of one vertex, in one mode.
func (d *descent) holds(v vertex, m mode) bool {
	if v.node.Kind != plan.Union {
		return d.gate(gateKey{v.node, v.object, m}).Everyone
	}
	return d.search(v.node, bitmap.Of(v.object), m).Everyone
}

// A search finds who holds a union on any of some objects. Union distributes
// over sets of objects, so this is reachability, a set at a time.
type search struct {
	*descent
	mode  mode
	found audienceUnion
}

func (d *descent) search(n *plan.Node, objects bitmap.Set, m mode) Audience {
	s := search{descent: d, mode: m}
	var buffer [4]frontier
	ahead := frontiers(buffer[:0]).advance(n, objects)
	for f, ok := ahead.take(); ok && !s.done(); f, ok = ahead.take() {
		ahead = s.jump(f.node, f.fresh, ahead)
	}
	return s.found.audience()
}

func (s *search) done() bool { return s.checking && s.found.everyone || s.stopped() }

// jump visits a node on objects, and on all that its closure leads to.
func (s *search) jump(n *plan.Node, objects bitmap.Set, ahead frontiers) frontiers {
	ahead = s.visit(n, objects, ahead)
	if n.Closure == nil {
		return ahead
	} else if s.side != nil && !n.Terminal {
		objects = s.narrow(n, objects, 0)
	}
	for _, member := range n.Closure.Members {
		if s.done() || objects.IsEmpty() {
			break
		}
		if s.checking && !member.Terminal {
			ahead = s.visitRows(n, objects, member, ahead)
		} else if reached := s.reached(n, objects, member, true); !reached.IsEmpty() {
			ahead = s.visit(member, reached, ahead)
		}
	}
	return ahead
}

// visitRows visits what objects reach of a member. Joining a few small rows would take
// longer than visiting each, and a check may end before the last.
func (s *search) visitRows(n *plan.Node, objects bitmap.Set, member *plan.Node, ahead frontiers) frontiers {
	t := s.tour(forward(n.Closure), n.Member, objects)
	for ; !t.done(); t.step(nil) {
		if r, ok := s.reach(member, t.cost*2*priceOfRead); ok {
			met := s.between(t.rows, reverse(n.Closure), t.start, places{member.Member, r.objects}, r.exact)
			return s.visit(member, met, ahead)
		}
	}
	var buffer [mostParts]bitmap.Set
	for _, part := range t.appendParts(buffer[:0], member.Member) {
		if ahead = s.visit(member, part, ahead); s.done() {
			break
		}
	}
	return ahead
}

// reached returns what objects reach of a member of their node's closure, or as much
// of that as can matter. For a mere verdict, it may add objects that give the same one.
func (d *descent) reached(n *plan.Node, objects bitmap.Set, member *plan.Node, verdict bool) bitmap.Set {
	if d.checking && member.Terminal {
		return d.meet(n, objects, member, verdict)
	}
	t := d.tour(forward(n.Closure), n.Member, objects)
	t.finish()
	return t.all(member.Member)
}

// meet returns what objects reach of a terminal member, leaving out those whose
// tuples do not mention the subject. It works from whichever end is smaller, so
// the size of a group costs nothing, and its depth only the stops on the way.
func (d *descent) meet(n *plan.Node, objects bitmap.Set, member *plan.Node, anyWillDo bool) bitmap.Set {
	var u bitmap.Union
	if d.isSubject(member) {
		u.Add(d.Subject.ID)
	}
	for _, f := range member.Direct {
		if id, ok := d.names(f); ok {
			u.Or(d.Sets.Get(f.Plain.Reverse, id))
			if f.HasGuarded {
				guarded := d.Sets.Get(f.Guarded.Reverse, id)
				u.Or(guarded)
				anyWillDo = anyWillDo && guarded.IsEmpty()
			}
		}
	}
	return d.between(forward(n.Closure), reverse(n.Closure), places{n.Member, objects}, places{member.Member, u.Set()}, anyWillDo)
}

// visit evaluates a union's terms on objects, and queues where its hops lead.
func (s *search) visit(n *plan.Node, objects bitmap.Set, ahead frontiers) frontiers {
	if s.isSubject(n) {
		if !s.checking {
			s.found.in.Or(objects)
		} else if objects.Contains(s.Subject.ID) {
			s.found.add(everyone)
		}
	}
	for _, f := range n.Direct {
		if id, ok := s.names(f); ok && !s.done() {
			s.visitDirect(f, id, objects)
		}
	}
	if s.checking && !n.Terminal && !s.done() {
		objects = s.narrow(n, objects, priceOfVisit(n, objects))
	}
	for _, hop := range n.Hops {
		if hop.Form.HasPlain && !hop.Closed && !s.done() {
			ahead = s.hop(ahead, n, hop.Target, s.Sets.Image(hop.Form.Plain.Forward, objects))
		}
		if hop.Form.HasGuarded && !s.done() {
			ahead = s.hop(ahead, n, hop.Target, s.crossGuarded(hop, objects))
		}
	}
	for _, g := range n.Gates {
		if operand, objects := s.distribute(g, objects, s.mode); operand != nil {
			ahead = s.hop(ahead, n, operand, objects)
			continue
		}
		for object := range objects.All() {
			if s.done() {
				break
			}
			s.found.add(s.gate(gateKey{g, object, s.mode}))
		}
	}
	return ahead
}

// crossGuarded returns where the guarded tuples of a hop that pass lead to.
func (s *search) crossGuarded(hop plan.Hop, objects bitmap.Set) bitmap.Set {
	f := hop.Form
	targets := s.Sets.Image(f.Guarded.Forward, objects)
	if targets.IsEmpty() {
		return targets
	}
	r, ok := s.reach(hop.Target, priceOfJudging(f, targets.Len()))
	if ok {
		targets = targets.And(r.objects)
	}
	if !ok || !r.exact {
		return s.passing(f, objects, targets, s.mode)
	}
	if s.anyPasses(f, objects, targets, s.mode) {
		s.found.add(everyone)
	}
	return bitmap.Set{}
}

// hop goes on from one node to another, on some objects.
func (s *search) hop(ahead frontiers, from, to *plan.Node, objects bitmap.Set) frontiers {
	if s.checking && !to.Terminal && !objects.IsEmpty() {
		objects = s.narrow(to, objects, priceOfReading(objects))
	}
	if s.recall == nil || from.Component == to.Component {
		return ahead.advance(to, objects)
	}
	for object := range objects.All() {
		s.found.add(s.recall(gateKey{to, object, s.mode}))
	}
	return ahead
}

func (s *search) visitDirect(f *plan.Form, subject uint32, objects bitmap.Set) {
	if !s.checking && !f.Wildcard {
		s.found.in.Or(s.Sets.Image(f.Plain.Forward, objects))
		if f.HasGuarded {
			s.found.in.Or(s.passing(f, objects, s.window.admit(s.Sets.Image(f.Guarded.Forward, objects)), s.mode))
		}
		return
	}
	s.partial = s.partial || f.HasGuarded
	if f.HasPlain && s.Sets.Get(f.Plain.Reverse, subject).Intersects(objects) {
		s.found.add(everyone)
		return
	}
	if f.HasGuarded {
		for object := range s.Sets.Get(f.Guarded.Reverse, subject).And(objects).All() {
			if s.judge(f, object, subject).passes(s.mode) {
				s.found.add(everyone)
				return
			}
		}
	}
}
