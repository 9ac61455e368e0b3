package closure

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// An overlay holds one graph's rows while they change, so that a row that many edges
// change is stored once. It stores them all whenever it has grown too large.
type overlay struct {
	*Maintainer
	graph            *plan.Graph
	forward, reverse *side

	edits    map[setKey][]edit // of the stops' rows, and of the sets of stops
	promoted map[vertex]bool   // the stops that are only in edits so far
	held     int               // about how many words all that takes

	oversized bool // it has met a row of earlier rules, and has given up
}

// A side is one direction of an overlay.
type side struct {
	direction
	opposite *side
	rows     map[vertex]*heldRow // never of stops
}

type heldRow struct {
	row
	changed bool
}

type setKey struct {
	space bitmap.Space
	id    uint32
}

type edit struct {
	member uint32
	remove bool
}

// entryWords is what an entry of a map takes beside its members.
const entryWords = 10

func (m *Maintainer) newOverlay(g *plan.Graph) *overlay {
	forward, reverse := directionsOf(g)
	o := &overlay{
		Maintainer: m, graph: g, edits: map[setKey][]edit{}, promoted: map[vertex]bool{},
		forward: &side{direction: forward, rows: map[vertex]*heldRow{}},
		reverse: &side{direction: reverse, rows: map[vertex]*heldRow{}},
	}
	o.forward.opposite, o.reverse.opposite = o.reverse, o.forward
	return o
}

// proceed counts work, and reports whether to go on. It may flush, so the caller
// must keep no heldRow across it.
func (o *overlay) proceed(work int) bool {
	// This is 100 MB, and shrinks with MaxRow so that small tests meet it too.
	if o.held > 6*o.MaxRow*o.MaxRow*o.MaxRow && !o.oversized {
		o.flush()
	}
	return o.Charge(work) && !o.oversized
}

// classify returns a vertex with its stopBit set if it is a stop.
func (o *overlay) classify(v vertex) vertex {
	if space, id := o.graph.Stops(v.member()); o.promoted[v] || o.Txn.Has(space, id, v.id()) {
		return v | stopBit
	}
	return v
}

// row returns the row of a vertex that is not a stop.
func (o *overlay) row(s *side, v vertex) *heldRow {
	if r := s.rows[v]; r != nil {
		return r
	}
	r := &heldRow{}
	for class, space := range s.spaces[v.member()] {
		set := o.Txn.Get(space, v.id())
		if len(r.row)+set.Len() > o.MaxRow {
			o.oversized = true
			break
		}
		r.row = slices.Grow(r.row, set.Len())
		for id := range set.All() {
			r.row = append(r.row, inClass(class, id))
		}
	}
	s.rows[v], o.held = r, o.held+entryWords+len(r.row)
	return r
}

// beyond returns a copy of all that a path can lead to once it has come to a vertex.
func (o *overlay) beyond(s *side, v vertex) row {
	if v.isStop() {
		return row{v}
	}
	return slices.Clone(o.row(s, v).row).with(row{v})
}

// replace gives a held row other members.
func (o *overlay) replace(r *heldRow, members row) {
	o.held += max(0, len(members)-len(r.row))
	r.row, r.changed = members, true
}

// editRow adds a member to a stop's row, or removes it.
func (o *overlay) editRow(s *side, stop, member vertex, remove bool) {
	o.edit(setKey{s.spaces[stop.member()][member.class()], stop.id()}, edit{member.id(), remove})
}

// editStops makes a vertex one of the stops, or no longer one.
func (o *overlay) editStops(v vertex, remove bool) {
	space, id := o.graph.Stops(v.member())
	o.edit(setKey{space, id}, edit{v.id(), remove})
}

func (o *overlay) edit(key setKey, e edit) {
	earlier := o.edits[key]
	if o.held++; earlier == nil {
		o.held += entryWords
	}
	o.edits[key] = append(earlier, e)
}

// stopSet returns the members of one class in a stop's row.
func (o *overlay) stopSet(s *side, stop vertex, class int) bitmap.Set {
	key := setKey{s.spaces[stop.member()][class], stop.id()}
	o.storeEdits(key)
	return o.Txn.Get(key.space, key.id)
}

// flush stores all that has changed, and empties the overlay.
func (o *overlay) flush() {
	for _, s := range []*side{o.forward, o.reverse} {
		for _, v := range slices.Sorted(maps.Keys(s.rows)) {
			if r := s.rows[v]; r.changed && o.Charge(0) {
				o.storeRow(s, v, r.row)
			}
			delete(s.rows, v)
		}
	}
	byKey := func(a, b setKey) int { return cmp.Or(cmp.Compare(a.space, b.space), cmp.Compare(a.id, b.id)) }
	for _, key := range slices.SortedFunc(maps.Keys(o.edits), byKey) {
		o.storeEdits(key)
	}
	clear(o.promoted)
	o.held = 0
}

func (o *overlay) storeRow(s *side, v vertex, r row) {
	o.Redone++
	ids := make([]uint32, 0, len(r))
	for class, space := range s.spaces[v.member()] {
		first := len(ids)
		for ; len(r) > 0 && r[0].class() == class; r = r[1:] {
			ids = append(ids, r[0].id())
		}
		o.Txn.Put(space, v.id(), bitmap.Of(slices.Clip(ids[first:])...))
	}
}

func (o *overlay) storeEdits(key setKey) {
	edits := o.edits[key]
	if edits == nil {
		return
	}
	delete(o.edits, key)
	o.Redone++
	slices.SortStableFunc(edits, func(a, b edit) int { return cmp.Compare(a.member, b.member) })
	var added, removed []uint32
	for i, e := range edits {
		switch {
		case i+1 < len(edits) && edits[i+1].member == e.member: // the last one counts
		case e.remove:
			removed = append(removed, e.member)
		default:
			added = append(added, e.member)
		}
	}
	o.Txn.Update(key.space, key.id, bitmap.Of(added...), bitmap.Of(removed...))
}
