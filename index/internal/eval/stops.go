package eval

import (
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// rows are one direction of a stored closure. A vertex's row ends at the stops in it
// (see package closure), so all that it leads to is its row and those stops' rows,
// and so on. Both are indexed by the owner's member, and then by the member held.
type rows struct{ plain, stops [][]bitmap.Space }

func forward(c *plan.Closure) rows { return rows{c.Reach, c.Ahead} }
func reverse(c *plan.Closure) rows { return rows{c.ReachedBy, c.Behind} }

// A tour goes from some objects to all the stops that they lead to. It reads only
// the sets of stops, which are mostly tiny, and it can be taken a step at a time.
type tour struct {
	query *Query
	rows
	start places
	skips func(place) bool // if set, the stops that it need not go to or beyond

	started bool
	pending []places
	cost    int // the rows that it has read, or knows that it has yet to
	stops   placeSet
}

func (q *Query) tour(r rows, member int, ids bitmap.Set) tour {
	return tour{query: q, rows: r, start: places{member, ids}, cost: ids.Len()}
}

func (t *tour) done() bool {
	return t.started && len(t.pending) == 0 || t.query.err != nil || t.query.Sets.short()
}

// step reads the rows of the start, or of one set of stops. If it comes to one that is
// sought, it ends there, and the tour cannot go on.
func (t *tour) step(sought *placeSet) {
	if !t.started {
		t.started = true
		for member, space := range t.rows.stops[t.start.member] {
			t.queue(member, t.query.Sets.Image(space, t.start.ids))
		}
		return
	}
	next := t.pending[len(t.pending)-1]
	t.pending = t.pending[:len(t.pending)-1]
	for id := range next.ids.All() {
		if p := (place{uint32(next.member), id}); t.query.stopped() {
			return
		} else if t.skips != nil && t.skips(p) || !t.stops.add(p) {
			continue
		} else if sought != nil && sought.has(p) {
			return
		}
		for member, space := range t.rows.stops[next.member] {
			t.queue(member, t.query.Sets.Get(space, id))
		}
	}
}

func (t *tour) queue(member int, ids bitmap.Set) {
	if !ids.IsEmpty() {
		t.pending, t.cost = append(t.pending, places{member, ids}), t.cost+ids.Len()
	}
}

func (t *tour) finish() {
	for !t.done() {
		t.step(nil)
	}
}

// hasComeTo reports whether another tour has seen this one's latest stop.
func (t *tour) hasComeTo(other *tour) bool {
	n := len(t.stops.list)
	return n > 0 && other.stops.has(t.stops.list[n-1])
}

// all returns the objects of a member that a finished tour's start leads to.
func (t *tour) all(member int) bitmap.Set {
	var u bitmap.Union
	var buffer [mostParts]bitmap.Set
	for _, part := range t.appendParts(buffer[:0], member) {
		u.Or(part)
	}
	return u.Set()
}

const mostParts = 32

// appendParts is all, as a few sets that may overlap: the first small rows as they are
// stored, and then the rest together.
func (t *tour) appendParts(parts []bitmap.Set, member int) []bitmap.Set {
	const smallRow = 256
	sets := &t.query.Sets
	parts = append(parts, sets.Image(t.plain[t.start.member][member], t.start.ids))
	var rest bitmap.Union
	for _, p := range t.stops.list {
		if int(p.member) == member {
			rest.Add(p.id)
		}
		if row := sets.Get(t.plain[p.member][member], p.id); !sets.pay(priceOfJoining(row)) {
			return nil
		} else if len(parts) < mostParts-1 && row.Len() <= smallRow {
			parts = append(parts, row)
		} else {
			rest.Or(row)
		}
	}
	return slices.DeleteFunc(append(parts, rest.Set()), bitmap.Set.IsEmpty)
}

// among returns those of some objects that a finished tour's start leads to. It reads
// either the rows of all that the tour has been to, or the objects' opposite rows.
func (t *tour) among(goal places, opposite rows) bitmap.Set {
	sets := &t.query.Sets
	var u bitmap.Union
	const typicalRow = 64
	if n := goal.ids.Len(); n*2*priceOfRead < (t.start.ids.Len()+len(t.stops.list))*(priceOfRead+priceOfTest*min(n, typicalRow)) {
		for id := range goal.ids.All() {
			if t.isIn(opposite, goal.member, id) {
				u.Add(id)
			}
		}
		return u.Set()
	}
	for id := range t.start.ids.All() {
		u.Or(sets.Get(t.plain[t.start.member][goal.member], id).And(goal.ids))
	}
	for _, p := range t.stops.list {
		u.Or(sets.Get(t.plain[p.member][goal.member], p.id).And(goal.ids))
		if int(p.member) == goal.member && goal.ids.Contains(p.id) {
			u.Add(p.id)
		}
	}
	return u.Set()
}

// isIn reports whether an object's row has the tour's start, or one of its stops.
func (t *tour) isIn(r rows, member int, id uint32) bool {
	sets := &t.query.Sets
	if sets.Get(r.plain[member][t.start.member], id).Intersects(t.start.ids) {
		return true
	}
	for other, space := range r.stops[member] {
		stops := sets.Get(space, id)
		if other == t.start.member && stops.Intersects(t.start.ids) || t.stops.meets(places{other, stops}) {
			return true
		}
	}
	return false
}

// between returns the objects of to that those of from lead to, by some rows. It sets
// out from both ends, always from the one that has cost less, until either has seen
// all its stops. So a wide or a deep side costs nothing if the other is not.
//
// If any one of the objects will do, it may return them all on finding that one is reached.
func (q *Query) between(onward, opposite rows, from, to places, anyWillDo bool) bitmap.Set {
	if to.ids.IsEmpty() {
		return to.ids
	}
	down, up := q.tour(onward, from.member, from.ids), q.tour(opposite, to.member, to.ids)
	anyWillDo = anyWillDo || to.ids.Len() == 1
	for !down.done() && !up.done() {
		cheaper, other := &down, &up
		if up.cost < down.cost {
			cheaper, other = other, cheaper
		}
		if !anyWillDo {
			cheaper.step(nil)
		} else if cheaper.step(&other.stops); cheaper.hasComeTo(other) { // that stop is on a path
			return to.ids
		}
	}
	if down.done() {
		return down.among(to, up.rows)
	}
	if len(up.stops.list) == 0 {
		return q.Sets.Meeting(up.plain[to.member][from.member], to.ids, from.ids)
	}
	if from.ids = up.among(from, down.rows); from.ids.IsEmpty() {
		return bitmap.Set{}
	} else if anyWillDo {
		return to.ids
	}
	// Some of the objects are reached. To learn which, keep to the stops that lead there.
	useful := up.stops
	down = q.tour(onward, from.member, from.ids)
	down.skips = func(p place) bool {
		return !useful.has(p) && (int(p.member) != to.member || !to.ids.Contains(p.id))
	}
	down.finish()
	return down.among(to, up.rows)
}
