package eval

import (
	"context"
	"math"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A Roll finds who holds a node on an object, among subjects of the same shape as the
// query's. It does so for a window of their ids at a time. A window is wide open until
// it meets too many guarded subjects, so a page does not judge the guards of all.
type Roll struct {
	query *Query
	root  vertex
	quota int
}

// Subjects starts a roll.
func (q *Query) Subjects(ctx context.Context, n *plan.Node, object uint32) *Roll {
	q.ctx = ctx
	return &Roll{q, vertex{n, object}, q.Strategy.size(64)}
}

// End is the end of the last window.
const End = math.MaxUint32

// From returns the answer for the subjects from one up to, but not including, end. It
// fails as a check would for any one of them. A wildcard has all its exceptions.
func (r *Roll) From(first uint32) (a Answer[Audience], end uint32, err error) {
	w := &window{first, End, r.quota}
	r.quota *= 4
	a, err = r.walk(w)
	if err == nil && w.end < End && (a.atBest().Possible.Everyone || r.query.assumed&upperBound != 0) {
		w = &window{first, End, math.MaxInt}
		a, err = r.walk(w)
	}
	if err == nil {
		err = r.query.failureAmong(unsettled(a), r.root)
	}
	if err != nil {
		return Answer[Audience]{}, 0, err
	}
	return a, w.end, nil
}

func (r *Roll) walk(w *window) (Answer[Audience], error) {
	d := descent{Query: r.query, window: w}
	objects := bitmap.Of(r.root.object)
	a, err := answer(r.query,
		func(m mode) Audience { return d.search(r.root.node, objects, m) },
		func(a, b Audience) bool { return w.clip(a).same(w.clip(b)) })
	for part := &a; part != nil; part = part.best {
		part.Sure, part.Possible = w.clip(part.Sure), w.clip(part.Possible)
	}
	return a, err
}

// A window is the subjects from first up to, but not including, end. What a descent says
// of others is not true, and must be clipped before it is compared. Each subject's answer
// is independent of the others', so the end can be brought forward at any time.
//
// A nil window has all subjects, and stays that way.
type window struct {
	first, end uint32
	quota      int // of the guarded subjects in one place
}

func (w *window) clip(a Audience) Audience {
	if w != nil && (w.first > 0 || w.end < End) {
		a.In, a.Out = a.In.Between(w.first, w.end), a.Out.Between(w.first, w.end)
	}
	return a
}

// admit returns those of some guarded subjects that must be judged.
func (w *window) admit(subjects bitmap.Set) bitmap.Set {
	if w == nil {
		return subjects
	}
	subjects = subjects.Between(w.first, w.end)
	if subjects.Len() > w.quota {
		subjects = firstOf(subjects, w.quota)
		_, last := subjects.Bounds()
		w.end = last + 1
	}
	return subjects
}
