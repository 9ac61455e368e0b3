package closure

import (
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/scc"
)

// remove takes out of the rows all the edges that the tuple sets have lost, at once.
func (o *overlay) remove(removed edges) {
	above, below := o.forward.gather(), o.forward.gather()
	for from, to := range removed {
		u, v := o.classify(from), o.classify(to)
		sources, targets := o.beyond(o.reverse, u), o.beyond(o.forward, v)
		if !o.proceed(touchWork * (len(sources) + len(targets))) {
			return
		}
		above.add(sources...)
		below.add(targets...)
	}
	sources, targets := above.set(), below.set()
	o.shrink(sources, targets)
	for _, c := range []vertexSet{sources, targets} {
		for stop := range c.those(true) {
			if !o.proceed(touchWork) {
				return
			} else if o.isolated(stop) {
				o.editStops(stop, true)
			}
		}
	}
}

// isolated reports whether a vertex has no edges, without reading any.
func (o *overlay) isolated(v vertex) bool {
	return !slices.ContainsFunc(slices.Concat(o.forward.steps[v.member()], o.reverse.steps[v.member()]), func(step edgeSet) bool {
		return !o.Txn.Holders(step.space, bitmap.Of(v.id())).IsEmpty()
	})
}

// promote makes a stop of a vertex.
func (o *overlay) promote(v vertex) {
	stop := v | stopBit
	o.promoted[v] = true
	o.editStops(v, false)
	// Its own rows lose nothing, since no path from it needs to pass through it.
	neighbours := func(s *side) row {
		r := o.row(s, v).promote(v)
		o.storeRow(s, v, r)
		delete(s.rows, v)
		return r
	}
	rename := func(s *side, holders row) vertexSet {
		for _, holder := range holders {
			switch {
			case holder == stop:
			case holder.isStop():
				o.editRow(s, holder, v, true)
				o.editRow(s, holder, stop, false)
			default:
				r := o.row(s, holder)
				o.replace(r, r.promote(v))
			}
		}
		return s.gather().add(holders...).set()
	}
	sources, targets := neighbours(o.reverse), neighbours(o.forward)
	o.shrink(rename(o.forward, sources), rename(o.reverse, targets))
}

// shrink makes the rows exact, when the only pairs that may have lost their paths
// are of a source and a target. Pairs of stops come last, as they rest on the others.
func (o *overlay) shrink(sources, targets vertexSet) {
	o.redoAll(o.forward, slices.Clone(sources))
	o.redoAll(o.reverse, slices.Clone(targets))
	for from := range sources.those(true) {
		for class, ids := range targets {
			if ids.IsEmpty() || !inClass(class, 0).isStop() {
				continue
			}
			for id := range o.stopSet(o.forward, from, class).And(ids).All() {
				if to := inClass(class, id); !o.proceed(searchWork) {
					return
				} else if !o.leads(from, to) {
					o.editRow(o.forward, from, to, true)
					o.editRow(o.reverse, to, from, true)
				}
			}
		}
	}
}

// leads reports whether a path leads from one stop to another, through no third.
func (o *overlay) leads(from, to vertex) bool {
	for member := range o.forward.spaces {
		class := vertexOf(member, 0).class()
		if last := o.stopSet(o.reverse, to, class); !last.IsEmpty() {
			first := o.stopSet(o.forward, from, class)
			if !o.Charge(min(first.Len(), last.Len())/pairsPerWork) || last.Intersects(first) {
				return true
			}
		}
	}
	return slices.ContainsFunc(o.forward.steps[from.member()], func(step edgeSet) bool {
		return step.to == to.member() && o.Txn.Has(step.space, from.id(), to.id())
	})
}

// redoAll works out the rows of the stale vertices that are not stops. It goes in
// order of strongly connected components, so each row is the union of successors
// that are already right, and a cycle needs no special case. Counting paths would
// be wrong under cycles. It takes a portion at a time, to bound the search's memory.
func (o *overlay) redoAll(s *side, stale vertexSet) {
	staleSuccessors := func(v vertex) []vertex {
		return slices.DeleteFunc(o.successors(s, v), func(next vertex) bool { return next.isStop() || !stale.has(next) })
	}
	for more := true; more; {
		more = false
		done, n := s.gather(), 0
		for component := range scc.Components(stale.those(false), staleSuccessors) {
			if !o.proceed(searchWork * len(component)) {
				return
			}
			o.redo(s, component)
			done.add(component...)
			if n += len(component); n > o.MaxRow*o.MaxRow {
				more = true
				break
			}
		}
		for class, ids := range done.set() {
			stale[class] = stale[class].AndNot(ids)
		}
	}
}

// successors returns where the flattened edges of a vertex lead. It is not a stop.
func (o *overlay) successors(s *side, v vertex) (next []vertex) {
	r := o.row(s, v)
	for _, step := range s.steps[v.member()] {
		ids := o.Txn.Get(step.space, v.id())
		if ids.IsEmpty() {
			continue
		}
		for _, w := range r.row {
			if w.member() == step.to && ids.Contains(w.id()) {
				next = append(next, w)
			}
		}
	}
	return next
}

// redo gives the vertices of a component the row that they share, and takes them
// out of the rows of the stops that they have lost.
func (o *overlay) redo(s *side, component []vertex) {
	inside := row(slices.Sorted(slices.Values(component)))
	var reach row
	for _, v := range inside {
		for _, next := range o.successors(s, v) {
			if reach.has(next) {
				continue
			}
			if !next.isStop() && !inside.has(next) {
				reach = reach.with(o.row(s, next).row)
			}
			reach = reach.with(row{next})
		}
	}
	for _, v := range inside {
		r := o.row(s, v)
		if len(r.row) == len(reach) {
			continue
		}
		for _, had := range r.row {
			if had.isStop() && !reach.has(had) {
				o.editRow(s.opposite, had, v, true)
			}
		}
		o.replace(r, slices.Clone(reach))
	}
}
