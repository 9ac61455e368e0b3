package closure

// chosenStops is how many of the best stops an edge may make, before it makes do
// with its own ends.
const chosenStops = 2

// A span is what a new edge joins, as one side sees it: each source comes to lead
// to each target.
type span struct {
	*side
	end              vertex // the edge's end among the sources
	sources, targets row
}

// insert flattens edges that the tuple sets have gained.
func (o *overlay) insert(added edges) {
	for from, to := range alongPaths(added, o.MaxRow*o.MaxRow*o.MaxRow) {
		if !o.proceed(0) {
			return
		}
		o.insertOne(from, to)
	}
}

func (o *overlay) insertOne(from, to vertex) {
	for stops := 0; ; stops++ {
		u, v := o.classify(from), o.classify(to)
		if !u.isStop() && o.row(o.forward, u).has(v) || !v.isStop() && o.row(o.reverse, v).has(u) {
			return // another path already brings all that this one would
		}
		above, below := o.beyond(o.reverse, u), o.beyond(o.forward, v)
		if !o.proceed(touchWork*(len(above)+len(below)) + len(above)*len(below)/pairsPerWork) {
			return
		}
		down, up := span{o.forward, u, above, below}, span{o.reverse, v, below, above}
		switch fitsDown, fitsUp := o.fits(down), o.fits(up); {
		case o.oversized:
			return
		case fitsDown && fitsUp:
			o.join(down)
			o.join(up)
			return
		case stops < chosenStops:
			o.promote(o.busiest(down, up))
		case !fitsDown: // and then it will, since a stop is its span's only source
			o.promote(u)
		default:
			o.promote(v)
		}
	}
}

// fits reports whether all sources have room for the targets.
func (o *overlay) fits(s span) bool {
	for _, v := range s.sources {
		if v.isStop() {
			continue
		}
		if r := o.row(s.side, v); len(r.row)+len(s.targets) > o.MaxRow && len(r.row)+r.lacks(s.targets) > o.MaxRow {
			return false
		}
	}
	return true
}

func (o *overlay) join(s span) {
	for _, v := range s.sources {
		if !v.isStop() {
			r := o.row(s.side, v)
			o.replace(r, r.with(s.targets))
			continue
		}
		for _, target := range s.targets {
			o.editRow(s.side, v, target, false)
		}
	}
}

// busiest returns the source that would lie between the most pairs: the middle of a
// chain, the top of a tree, a hub. All vertices of a cycle lie between the same, and
// of those it takes the one with the most edges, or else an end of the new edge.
func (o *overlay) busiest(spans ...span) (best vertex) {
	var mostPairs, mostEdges int
	for _, s := range spans {
		for _, v := range append(row{s.end}, s.sources...) {
			if v.isStop() {
				continue
			}
			r := o.row(s.side, v)
			pairs := (1 + len(r.row) + r.lacks(s.targets)) * (1 + len(o.row(s.opposite, v).row))
			if pairs < mostPairs {
				continue
			}
			if degree := o.degree(v); pairs > mostPairs || degree > mostEdges {
				best, mostPairs, mostEdges = v, pairs, degree
			}
		}
	}
	return best
}

// degree counts the edges of a vertex in the tuple sets, flattened or not.
func (o *overlay) degree(v vertex) (n int) {
	for _, s := range []*side{o.forward, o.reverse} {
		for _, step := range s.steps[v.member()] {
			n += o.Txn.Get(step.space, v.id()).Len()
		}
	}
	return n
}
