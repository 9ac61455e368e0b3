package eval

import (
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// An Inquiry finds the caveats that answers depend on (causes.go). For that it needs
// who holds each vertex on the way, where a search says only who holds the first.
// So it walks a vertex at a time, and remembers them all.
type Inquiry struct {
	descent
	unions map[gateKey]*union
	steps  map[stepKey]*step // of the traces for missing parameters
}

// Inquire starts an inquiry about the query's subject, after the query has its answer.
func (q *Query) Inquire() *Inquiry { return q.inquire(true) }

func (q *Query) inquire(checking bool) *Inquiry {
	i := &Inquiry{descent: descent{Query: q, checking: checking, recallsParts: true}, unions: map[gateKey]*union{}, steps: map[stepKey]*step{}}
	i.recall = func(k gateKey) Audience { return i.holders(vertex{k.gate, k.object}, k.mode) }
	return i
}

// A union is a vertex in one mode. Its holders flow to it from those that it leads to.
type union struct {
	cell
	vertex
	entered, solved bool
}

// at is a check of one vertex, in one mode.
func (i *Inquiry) at(v vertex, m mode) bool { return i.holders(v, m).Everyone }

// holders returns who holds a vertex in a mode. It solves one component at a time,
// so it is never asked about a union that it is in the middle of.
func (i *Inquiry) holders(v vertex, m mode) Audience {
	if v.node.Kind != plan.Union {
		return i.gate(gateKey{v.node, v.object, m})
	}
	root := i.union(v, m)
	if root.solved {
		return root.has
	}
	found := deepestFirst(root, func(u *union) (next []*union, first bool) {
		if u.entered {
			return nil, false
		}
		u.entered = true
		for _, l := range i.links(u.vertex) {
			switch {
			case !l.passes(m):
			case l.to.node == nil || l.to.node.Kind != plan.Union || l.to.node.Component != v.node.Component:
				u.arriving.add(i.behind(l, m))
			default:
				if to := i.union(l.to, m); to.solved {
					u.arriving.add(to.has)
				} else {
					to.onward, next = append(to.onward, &u.cell), append(next, to)
				}
			}
		}
		return next, true
	})
	cells := make([]*cell, len(found))
	for at, u := range found {
		cells[at], u.solved = &u.cell, true
	}
	i.spread(cells)
	return root.has
}

func (i *Inquiry) union(v vertex, m mode) *union {
	k := gateKey{v.node, v.object, m}
	u := i.unions[k]
	if u == nil {
		u = &union{cell: cell{admits: everyone}, vertex: v}
		i.unions[k] = u
	}
	return u
}

// A link is one term of a union on an object. If its guard passes, it grants the
// union to the holders of another vertex or, without one, to some subjects.
type link struct {
	ruling
	to       vertex
	subjects Audience
}

var unguarded = ruling{verdict: holds}

// behind returns whom a link grants its union to, if its guard passes.
func (i *Inquiry) behind(l link, m mode) Audience {
	if l.to.node == nil {
		return l.subjects
	}
	return i.holders(l.to, m)
}

// links returns the terms of a union on an object.
func (i *Inquiry) links(v vertex) []link {
	// Targets are taken one by one so that others can share them, unless they are many.
	const many = 16
	n, object := v.node, bitmap.Of(v.object)
	if i.stopped() {
		return nil
	} else if isLast(n) {
		return i.lastLinks(nil, n, object)
	}
	links := i.directLinks(nil, n, object)
	for _, hop := range n.Hops {
		if hop.Form.HasPlain {
			if targets := i.worthLinking(hop, hop.Form.Plain, v.object); targets.Len() > many && isLast(hop.Target) {
				links = i.lastLinks(links, hop.Target, targets)
			} else {
				for target := range targets.All() {
					links = append(links, link{ruling: unguarded, to: vertex{hop.Target, target}})
				}
			}
		}
		if hop.Form.HasGuarded {
			for target := range i.worthLinking(hop, hop.Form.Guarded, v.object).All() {
				links = append(links, link{ruling: i.judge(hop.Form, v.object, target), to: vertex{hop.Target, target}})
			}
		}
	}
	for _, g := range n.Gates {
		links = append(links, link{ruling: unguarded, to: vertex{g, v.object}})
	}
	return links
}

// worthLinking returns the targets of an object's edges, or just those that the subject could hold.
func (i *Inquiry) worthLinking(hop plan.Hop, edges plan.Edges, object uint32) bitmap.Set {
	targets := i.Sets.Get(edges.Forward, object)
	if r, ok := i.reach(hop.Target, targets.Len()*priceOfGate); ok {
		return targets.And(r.objects)
	}
	return targets
}

// isLast reports whether a union leads to nothing that its closure does not cover.
func isLast(n *plan.Node) bool {
	if n.Closure == nil {
		return len(n.Hops) == 0 && len(n.Gates) == 0
	}
	return !slices.ContainsFunc(n.Closure.Members, func(member *plan.Node) bool { return !member.Terminal })
}

// lastLinks adds the links of such a union on some objects, in one jump.
func (i *Inquiry) lastLinks(links []link, n *plan.Node, objects bitmap.Set) []link {
	links = i.directLinks(links, n, objects)
	if n.Closure != nil {
		for _, member := range n.Closure.Members {
			links = i.directLinks(links, member, i.reached(n, objects, member, false))
		}
	}
	return links
}

// directLinks adds the links by which a union's own terms name subjects.
func (i *Inquiry) directLinks(links []link, n *plan.Node, objects bitmap.Set) []link {
	add := func(r ruling, subjects Audience) {
		if !subjects.isEmpty() {
			links = append(links, link{ruling: r, subjects: subjects})
		}
	}
	if i.isSubject(n) && i.checking {
		add(unguarded, Audience{Everyone: objects.Contains(i.Subject.ID)})
	} else if i.isSubject(n) {
		add(unguarded, Audience{In: objects})
	}
	for _, f := range n.Direct {
		switch id, ok := i.names(f); {
		case !ok:
		case i.checking || f.Wildcard:
			add(unguarded, Audience{Everyone: f.HasPlain && i.Sets.Get(f.Plain.Reverse, id).Intersects(objects)})
			if f.HasGuarded {
				for object := range i.Sets.Get(f.Guarded.Reverse, id).And(objects).All() {
					add(i.judge(f, object, id), everyone)
				}
			}
		default:
			add(unguarded, Audience{In: i.Sets.Image(f.Plain.Forward, objects)})
			for r, subjects := range i.subjectsByRuling(f, objects) {
				add(r, Audience{In: subjects.Set()})
			}
		}
	}
	return links
}

func (i *Inquiry) subjectsByRuling(f *plan.Form, objects bitmap.Set) map[ruling]*bitmap.Union {
	if !f.HasGuarded {
		return nil
	}
	subjects := map[ruling]*bitmap.Union{}
	for object, subject := range i.guardedTuples(f, objects, i.Sets.Image(f.Guarded.Forward, objects)) {
		r := i.judge(f, object, subject)
		if subjects[r] == nil {
			subjects[r] = new(bitmap.Union)
		}
		subjects[r].Add(subject)
	}
	return subjects
}
