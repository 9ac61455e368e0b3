package eval

import (
	"context"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// Audiences finds the audiences of many objects. A million documents lie in far
// fewer folders, which are shared with far fewer groups, so it remembers who holds
// whatever a hop leads to, outside of the hop's own recursion.
type Audiences struct {
	*Query
	known  map[gateKey]Audience
	weight int
}

// Audiences starts to find those of subjects of the same shape as the query's.
func (q *Query) Audiences(ctx context.Context) *Audiences {
	q.ctx = ctx
	return &Audiences{Query: q, known: map[gateKey]Audience{}}
}

// Audience is a whole [Roll], but leaves failing caveats to [Audiences.Failure].
func (s *Audiences) Audience(n *plan.Node, object uint32) (Answer[Audience], error) {
	return answer(s.Query, func(m mode) Audience { return s.find(gateKey{n, object, m}) }, Audience.same)
}

func (s *Audiences) find(k gateKey) Audience {
	d := descent{Query: s.Query, recall: s.recall}
	return d.search(k.gate, bitmap.Of(k.object), k.mode)
}

func (s *Audiences) recall(k gateKey) Audience {
	const overhead, most = 200, 128 << 20
	a, ok := s.known[k]
	if !ok {
		a = s.find(k)
		if s.weight += overhead + a.In.Bytes() + a.Out.Bytes(); s.weight > most {
			s.known, s.weight = map[gateKey]Audience{}, 0
		}
		s.known[k] = a
	}
	return a
}

// Failure returns the failure of a subject whose answer on an object depends on a
// failing caveat, and is not the same in another answer. One that fails alike in
// both has not moved.
func (s *Audiences) Failure(n *plan.Node, object uint32, own, other Answer[Audience]) error {
	if own.best == nil {
		return nil
	}
	var moved audienceUnion
	for _, pair := range [][2]Answer[Audience]{{own, other}, {own.atBest(), other.atBest()}} {
		moved.add(Rise(pair[0], pair[1]))
		moved.add(Rise(pair[1], pair[0]))
	}
	return s.failureAmong(unsettled(own).and(moved.audience()), vertex{n, object})
}

// unsettled returns the subjects whose answers depend on a failing caveat.
func unsettled(a Answer[Audience]) Audience {
	if a.best == nil {
		return Audience{}
	}
	return Rise(a, *a.best)
}

// Rise returns the subjects who have more access by one answer than by another.
func Rise(from, to Answer[Audience]) Audience {
	var risen audienceUnion
	if risen.add(to.Sure.and(from.Sure.not())); !from.Sure.same(from.Possible) || !to.Sure.same(to.Possible) {
		risen.add(to.Possible.and(from.Possible.not()))
	}
	return risen.audience()
}

// Affected returns, by node, all the objects whose audiences can differ once some
// have other tuples. Those are given by the Guards space of the tuples' form.
func Affected(ctx context.Context, p *plan.Plan, sets *bitmap.Reader, changed map[bitmap.Space]bitmap.Set) (map[*plan.Node]bitmap.Set, error) {
	type dependent struct {
		node *plan.Node
		form *plan.Form // nil if it is on the same object
	}
	dependents := map[*plan.Node][]dependent{}
	var frontiers frontiers
	for _, n := range p.Nodes {
		for _, f := range n.Direct {
			frontiers = frontiers.advance(n, changed[f.Guards])
		}
		for _, hop := range n.Hops {
			frontiers = frontiers.advance(n, changed[hop.Form.Guards])
			dependents[hop.Target] = append(dependents[hop.Target], dependent{n, hop.Form})
		}
		for _, nodes := range [][]*plan.Node{n.Gates, n.Operands} {
			for _, other := range nodes {
				dependents[other] = append(dependents[other], dependent{node: n})
			}
		}
	}
	affected := map[*plan.Node]bitmap.Set{}
	for busy := true; busy && ctx.Err() == nil; {
		busy = false
		for i := 0; i < len(frontiers); i++ {
			f := frontiers[i]
			if frontiers[i].fresh, affected[f.node] = (bitmap.Set{}), f.seen; f.fresh.IsEmpty() {
				continue
			}
			for _, d := range dependents[f.node] {
				objects := f.fresh
				if d.form != nil {
					objects = sets.Image(d.form.Plain.Reverse, f.fresh).Or(sets.Image(d.form.Guarded.Reverse, f.fresh))
				}
				frontiers, busy = frontiers.advance(d.node, objects), true
			}
		}
	}
	return affected, ctx.Err()
}
