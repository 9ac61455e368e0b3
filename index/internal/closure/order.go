package closure

import (
	"cmp"
	"slices"
)

type edge struct{ from, to vertex }

// alongPaths reorders edges, a portion at a time, so that each tends to start where
// the last one ended. Edges that change the same rows then come together, and those
// rows are stored once, in whatever order the tuples were written.
func alongPaths(all edges, portion int) edges {
	return func(yield func(from, to vertex) bool) {
		var held []edge
		for from, to := range all {
			if held = append(held, edge{from, to}); len(held) == portion {
				if !depthFirst(held, yield) {
					return
				}
				held = held[:0]
			}
		}
		depthFirst(held, yield)
	}
}

// depthFirst yields each edge once, and reports whether it got to the end.
func depthFirst(held []edge, yield func(from, to vertex) bool) bool {
	slices.SortFunc(held, func(a, b edge) int { return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to)) })
	done := make([]bool, len(held))
	var stack []vertex
	for root := range held {
		if !done[root] {
			stack = append(stack, held[root].from)
		}
		for len(stack) > 0 {
			v := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			i, _ := slices.BinarySearchFunc(held, v, func(e edge, v vertex) int { return cmp.Compare(e.from, v) })
			for ; i < len(held) && held[i].from == v && !done[i]; i++ {
				if !yield(v, held[i].to) {
					return false
				}
				done[i], stack = true, append(stack, held[i].to)
			}
		}
	}
	return true
}
