package eval

// A cell is a vertex of a graph along whose edges subjects flow.
type cell struct {
	admits Audience // only these flow into it
	has    Audience
	onward []*cell

	arriving audienceUnion
	queued   bool
}

// spread lets all that is arriving at some cells flow on, until nothing moves. A
// subject crosses an edge at most once. If the cells are in the order of the flow,
// then outside of cycles all subjects cross it together.
func (q *Query) spread(queue []*cell) {
	for _, c := range queue {
		c.queued = true
	}
	for ; len(queue) > 0 && !q.stopped(); queue = queue[1:] {
		c := queue[0]
		fresh := c.arriving.audience().and(c.admits).and(c.has.not())
		if c.arriving, c.queued = (audienceUnion{}), false; fresh.isEmpty() {
			continue
		}
		c.has = c.has.or(fresh)
		for _, next := range c.onward {
			if next.arriving.add(fresh); !next.queued {
				next.queued, queue = true, append(queue, next)
			}
		}
	}
}

// deepestFirst returns what a root leads to, each after all that it leads to but
// for cycles. It does not recurse, so depth costs no stack. Enter returns where
// something leads, or false if it has been entered before.
func deepestFirst[T any](root T, enter func(T) ([]T, bool)) (order []T) {
	type frame struct {
		at   T
		next []T
	}
	for path := []frame{{next: []T{root}}}; ; {
		top := &path[len(path)-1]
		switch {
		case len(top.next) > 0:
			at := top.next[0]
			top.next = top.next[1:]
			if next, first := enter(at); first {
				path = append(path, frame{at, next})
			}
		case len(path) == 1:
			return order
		default:
			order, path = append(order, top.at), path[:len(path)-1]
		}
	}
}
