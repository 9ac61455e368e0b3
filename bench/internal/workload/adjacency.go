package workload

import "slices"

// An adjacency has the objects of one form's edges, by subject. It is two flat
// arrays, so that a hundred million edges take little room, and none of the collector's time.
type adjacency struct {
	objects []int32
	starts  []int32 // by subject, where its objects begin; the last is the end of all
}

func newAdjacency(edges []edge, f form) adjacency {
	subjects := 0
	for _, e := range edges {
		if e.form == f {
			subjects = max(subjects, int(e.subject)+1)
		}
	}
	starts := make([]int32, subjects+1)
	for _, e := range edges {
		if e.form == f {
			starts[e.subject]++
		}
	}
	for i := range subjects {
		starts[i+1] += starts[i]
	}
	// Each is now an end. Filling from the back turns it into a start.
	objects := make([]int32, starts[subjects])
	for _, e := range slices.Backward(edges) {
		if e.form == f {
			starts[e.subject]--
			objects[starts[e.subject]] = e.object
		}
	}
	return adjacency{objects, starts}
}

func (a adjacency) of(subject int32) []int32 {
	if int(subject)+1 >= len(a.starts) {
		return nil
	}
	return a.objects[a.starts[subject]:a.starts[subject+1]]
}
