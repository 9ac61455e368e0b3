package eval

import (
	"cmp"
	"context"
	"iter"
	"math"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A Listing finds the objects on which a subject holds a node.
type Listing struct {
	ascent
	node    *plan.Node
	sure    bitmap.Set // of the last window
	inquiry *Inquiry   // shared by its results; nil until one needs it
	largest int        // the most that one result has added to an inquiry
}

// Objects starts a listing for the query's subject.
func (q *Query) Objects(ctx context.Context, n *plan.Node) *Listing {
	q.ctx = ctx
	return &Listing{ascent: ascent{Query: q}, node: n}
}

// Windows divides the ids that an object could have, from one on, into ever larger sets.
//
// Someone who may see half of a million documents finds the first fifty among the first
// hundred, by asking each for its folder. Someone who may see a few is better served by
// asking their folders for their documents, which the ascent does once the windows have
// cost as much. A caller who needs all results can ask for them in one window.
func (l *Listing) Windows(from uint32, one bool) iter.Seq[bitmap.Set] {
	return func(yield func(bitmap.Set) bool) {
		size, done := uint64(l.Strategy.size(128)), uint64(0)
		if one {
			size = math.MaxUint32
		}
		for first, end := l.bounds(from); first < end; first, end = l.bounds(from) {
			from = uint32(min(uint64(first)+size, uint64(end)))
			if !yield(bitmap.Span(first, from)) {
				return
			}
			// After a window that filled much of a page, a larger one may be wasted.
			const rich = 16
			if done += uint64(from - first); l.sure.Len() < rich {
				size = 8 * done
			} else {
				size = done
			}
		}
		if l.Subject.Type == l.node.Type && l.Subject.ID >= from {
			yield(bitmap.Of(l.Subject.ID))
		}
	}
}

// bounds returns those of the ids, from one on, that could hold the node: the objects that
// have tuples, and the subject itself if it is before the last of them.
func (l *Listing) bounds(from uint32) (first, end uint32) {
	first = math.MaxUint32
	if l.Subject.Type == l.node.Type && l.Subject.ID >= from {
		first = l.Subject.ID
	}
	include := func(edges plan.Edges) {
		if a, b := l.Sets.Reader.Range(edges.Forward, from); a < b {
			first, end = min(first, a), max(end, b)
		}
	}
	for _, f := range l.node.Type.Forms {
		if include(f.Plain); f.HasGuarded {
			include(f.Guarded)
		}
	}
	return first, end
}

// Among returns the answer for some objects. It reuses the work of earlier calls.
// The answer does not hold for those that are [Unsettled].
func (l *Listing) Among(objects bitmap.Set) (Answer[bitmap.Set], error) {
	a, err := answer(l.Query, func(m mode) bitmap.Set { return l.among(l.node, m, objects) }, bitmap.Set.Equal)
	l.sure = a.Sure
	return a, err
}

// Missing returns the parameters that an object of the last window lacks, which
// must not be denied.
func (l *Listing) Missing(object uint32) ([]string, error) {
	if l.sure.Contains(object) {
		return nil, l.err
	} else if common, ok := l.commonLack(); ok {
		return common, l.err
	}
	// What results do not share would pile up without end. Starting afresh costs
	// about as much as the dearest result, so it waits until that is repaid.
	const roomy = 1 << 16
	if l.inquiry == nil || len(l.inquiry.unions) > roomy+4*l.largest {
		l.inquiry = l.Inquire()
	}
	before := len(l.inquiry.unions)
	missing, err := l.inquiry.Missing(l.node, object)
	l.largest = max(l.largest, len(l.inquiry.unions)-before)
	return missing, err
}

// Failure returns the error of an object that is unsettled in the listing or, given
// another, in [Both].
func (l *Listing) Failure(object uint32, other *Listing) error {
	v, ours := vertex{l.node, object}, l.Inquire()
	if other == nil {
		return ours.failure(v)
	}
	// A failure on one side counts only under assumptions by which the other holds.
	w, theirs := vertex{other.node, object}, other.Inquire()
	for _, m := range []mode{0, caveatsHold} {
		if ours.at(v, m|failuresHold) && theirs.at(w, m|failuresHold) {
			if !ours.at(v, m) {
				return ours.failureGiven(v, m)
			} else if !theirs.at(w, m) {
				return theirs.failureGiven(w, m)
			}
		}
	}
	return cmp.Or(l.err, other.err, errNoCause)
}

// Unsettled returns the objects whose answers depend on a failing caveat.
func Unsettled(a Answer[bitmap.Set]) bitmap.Set {
	if a.best == nil {
		return bitmap.Set{}
	}
	return a.best.Sure.AndNot(a.Sure).Or(a.best.Possible.AndNot(a.Possible))
}

// Both returns the intersection of two answers, without some objects.
func Both(a, b Answer[bitmap.Set], without bitmap.Set) Answer[bitmap.Set] {
	both := Answer[bitmap.Set]{Sure: a.Sure.And(b.Sure).AndNot(without), Possible: a.Possible.And(b.Possible).AndNot(without)}
	if a.best != nil || b.best != nil {
		both.best = new(Both(a.atBest(), b.atBest(), without))
	}
	return both
}
