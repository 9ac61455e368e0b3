// Package scc finds the strongly connected components of a directed graph.
package scc

import "iter"

// Components yields the components that roots can reach, each after all those
// that it can reach itself. The order is deterministic, and the slice is lent.
//
// It is Tarjan's algorithm with an explicit stack, since a graph may be as deep
// as it is large.
func Components[V comparable](roots iter.Seq[V], successors func(V) []V) iter.Seq[[]V] {
	const finished = -1
	type frame struct {
		place, low int // the vertex's place in open, and the lowest place it reaches
		next       []V
	}
	return func(yield func([]V) bool) {
		var open []V // visited, and in no component yet
		var path []frame
		place := map[V]int{}
		enter := func(v V) {
			place[v] = len(open)
			path = append(path, frame{len(open), len(open), successors(v)})
			open = append(open, v)
		}
		for root := range roots {
			if _, visited := place[root]; !visited {
				enter(root)
			}
			for len(path) > 0 {
				f := &path[len(path)-1]
				if len(f.next) > 0 {
					v := f.next[0]
					f.next = f.next[1:]
					if p, visited := place[v]; !visited {
						enter(v)
					} else if p != finished {
						f.low = min(f.low, p)
					}
					continue
				}
				path = path[:len(path)-1]
				if f.low < f.place {
					parent := &path[len(path)-1]
					parent.low = min(parent.low, f.low)
					continue
				}
				component := open[f.place:]
				open = open[:f.place]
				for _, v := range component {
					place[v] = finished
				}
				if !yield(component) {
					return
				}
			}
		}
	}
}
