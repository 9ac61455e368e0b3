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
type Window struct{ First, End uint32 }

// Whole is the window of all ids.
var Whole = Window{0, math.MaxUint32}

// FirstWindow returns the window with which to start at an id.
func FirstWindow(first uint32) Window { return window(first, 512) }

// Next returns the window after w, which is empty at the end.
func (w Window) Next() Window { return window(w.End, 8*uint64(w.End-w.First)) }

func window(first uint32, size uint64) Window {
	return Window{first, uint32(min(uint64(first)+size, math.MaxUint32))}
}

// worthScanning reports whether asking each object of the window for its targets
// is cheaper than asking each target for all of its objects.
func (w Window) worthScanning(targets bitmap.Set) bool {
	const scansPerLookup = 12
	return w != Whole && uint64(w.End-w.First) < scansPerLookup*uint64(targets.Len())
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
	return answer(l.Query, func(m mode) bitmap.Set { return l.held(l.node, m, w).Between(w.First, w.End) }, bitmap.Set.Equal)
}
