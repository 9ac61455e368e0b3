package eval

import (
	"context"
	"math"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A Window is the ids from First up to, but not including, End.
//
// Someone who may see half of a million documents finds the first fifty among
// the first hundred, by asking each for its folder. Someone who may see a few is
// better served by asking their folders for their documents. A listing does not
// know which in advance, so it starts with a small window, lets each be larger,
// and goes the second way once that has become the cheaper.
type Window struct {
	First, End uint32
	only       *bitmap.Set // if it is just some of those ids
}

// Whole is the window of all ids.
var Whole = Window{End: math.MaxUint32}

// FirstWindow returns the window with which to start at an id.
func FirstWindow(first uint32) Window { return window(first, 1024) }

// Among returns the window of just some ids.
func Among(ids bitmap.Set) Window { return Window{End: math.MaxUint32, only: &ids} }

// Next returns the window after w, which is empty at the end.
func (w Window) Next() Window { return window(w.End, 4*uint64(w.End-w.First)) }

func window(first uint32, size uint64) Window {
	return Window{First: first, End: uint32(min(uint64(first)+size, math.MaxUint32))}
}

func (w Window) clip(ids bitmap.Set) bitmap.Set {
	if w.only != nil {
		return ids.And(*w.only)
	}
	return ids.Between(w.First, w.End)
}

// scan asks each object of the window whether it leads to targets, unless it is
// cheaper to ask each target for all of its objects.
func (w Window) scan(sets Sets, forward bitmap.Space, targets bitmap.Set) (objects bitmap.Set, ok bool) {
	// A target costs a few misses of the processor's cache, and its objects.
	const neighboursPerTarget, scatteredPerTarget = 100, 8
	switch {
	case w.only != nil && w.only.Len() < scatteredPerTarget*targets.Len():
		return sets.Meeting(forward, *w.only, targets), true
	case w.End < math.MaxUint32 && uint64(w.End-w.First) < neighboursPerTarget*uint64(targets.Len()):
		return sets.Preimage(forward, w.First, w.End, targets), true
	}
	return bitmap.Set{}, false
}

// A Listing finds the objects on which a subject holds a node.
type Listing struct {
	ascent
	node *plan.Node
}

// Objects starts a listing for the query's subject.
func (q *Query) Objects(ctx context.Context, n *plan.Node) *Listing {
	q.ctx = ctx
	return &Listing{ascent{Query: q, solved: map[componentKey][]bitmap.Set{}, images: map[hopKey]bitmap.Set{}}, n}
}

// Within returns the objects in a window. It reuses the work of earlier windows.
func (l *Listing) Within(w Window) (Answer[bitmap.Set], error) {
	return answer(l.Query, func(m mode) bitmap.Set { return w.clip(l.held(l.node, m, w)) }, bitmap.Set.Equal)
}
