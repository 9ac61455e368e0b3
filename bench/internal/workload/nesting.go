package workload

import "math/rand/v2"

// Hub is 15,000 groups in one, which is in a second, which is in 15,000 others.
// Users are in the first 15,000, and docs are granted to the last. As many docs
// again are granted to groups that hold nobody.
func Hub(scale float64, seed uint64) *Workload {
	rng := rand.New(rand.NewPCG(seed, 0))
	n := scaled(15_000, scale)
	w := &Workload{Name: "hub", Users: n, Groups: 3*n + 2, Docs: 2 * n}
	staff, everyone := 3*n, 3*n+1
	for i := range n {
		w.add(groupGroup, staff, i)
		w.add(groupGroup, n+i, everyone)
	}
	w.add(groupGroup, everyone, staff)
	for user := range w.Users + 1 {
		w.add(groupUser, rng.IntN(n), user)
	}
	for doc := range w.Docs {
		w.add(docGroup, doc, n+doc)
	}
	return w
}

// Chain is 100,000 groups, each in the one before, written in no order. The users
// are in the last. Half of the docs are granted to the first, and half to nobody.
func Chain(scale float64, seed uint64) *Workload {
	rng := rand.New(rand.NewPCG(seed, 0))
	w := &Workload{Name: "chain", Users: 1000, Groups: scaled(100_000, scale), Docs: 1000}
	for _, group := range rng.Perm(w.Groups - 1) {
		w.add(groupGroup, group, group+1)
	}
	for user := range w.Users + 1 {
		w.add(groupUser, w.Groups-1, user)
	}
	for doc := range w.Docs / 2 {
		w.add(docGroup, doc, 0)
	}
	return w
}
