package index_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/index"
)

// Teams and groups nest in one another, so their closure has two members. Two
// relations nest groups, so an edge may be there twice.
const nestingSchema = `definition user {}
	caveat open(is bool) { is }
	definition team { relation member: user | user with open | team#member | group#all; }
	definition group {
		relation member: user | user with open | team#member | group#all; relation twin: group
		permission all = member + twin->all
	}
	definition doc { relation viewer: group#all | team#member; }`

// A nesting is a random graph of teams and groups, and the users in them.
type nesting struct {
	*rand.Rand
	size  int
	edges map[string][2]string // by tuple: who has whom
}

func (n *nesting) userset(i int) string {
	if i%3 == 0 {
		return fmt.Sprintf("team:%d#member", i)
	}
	return fmt.Sprintf("group:%d#all", i)
}

// next returns some changes. Most edges are short and go one way, which makes depth.
func (n *nesting) next() []string {
	changes := map[string]string{}
	stored := slices.Sorted(maps.Keys(n.edges))
	for range []int{1, 3, n.size / 2}[n.IntN(3)] {
		i := n.IntN(n.size)
		j := (i + 1 + n.IntN(3)) % n.size
		if n.IntN(8) == 0 {
			i, j = []int{i, 1, 3}[n.IntN(3)], n.IntN(n.size)
		}
		from, to := n.userset(i), n.userset(j)
		tuple := strings.Replace(from, "#all", "#member", 1) + "@" + to
		switch kind := n.IntN(12); {
		case kind < 2 && i%3 != 0 && j%3 != 0:
			tuple = fmt.Sprintf("group:%d#twin@group:%d", i, j)
		case kind == 2:
			to = fmt.Sprint("user:", j%3)
			tuple = strings.Replace(from, "#all", "#member", 1) + "@" + to
		case kind == 3:
			from = "doc:d#viewer"
			tuple = from + "@" + to
		}
		changes[tuple], n.edges[tuple] = tuple, [2]string{from, to}
	}
	for range min(len(stored), []int{0, 1, 3, n.size / 3}[n.IntN(4)]) {
		tuple := stored[n.IntN(len(stored))]
		changes[tuple] = "-" + tuple
		delete(n.edges, tuple)
	}
	return slices.Sorted(maps.Values(changes))
}

// holders searches for the usersets that have a subject.
func (n *nesting) holders(subject string) map[string]bool {
	parents := map[string][]string{}
	for _, edge := range n.edges {
		parents[edge[1]] = append(parents[edge[1]], edge[0])
	}
	found := map[string]bool{}
	for queue := []string{subject}; len(queue) > 0; queue = queue[1:] {
		if !found[queue[0]] {
			found[queue[0]], queue = true, append(queue, parents[queue[0]]...)
		}
	}
	return found
}

// ask compares some answers with a search. The user also has a few memberships whose
// caveat is false, so a check must know just which memberships it reaches.
func (n *nesting) ask(w *world) {
	w.t.Helper()
	user := fmt.Sprint("user:", n.IntN(3))
	held := n.holders(user)
	for _, userset := range []string{"doc:d#viewer", n.userset(n.IntN(n.size)), n.userset(n.IntN(n.size)), n.userset(n.IntN(n.size))} {
		want := denied
		if held[userset] {
			want = allowed
		}
		w.want(userset+"@"+user, map[string]any{"is": false}, want)
	}
}

// shut returns memberships of every user that never hold.
func (n *nesting) shut() (tuples []string) {
	for i := 0; i < n.size; i += 7 {
		tuples = append(tuples, fmt.Sprintf("%s@user:%d[open]", strings.Replace(n.userset(i), "#all", "#member", 1), i%3))
	}
	return tuples
}

// applyBy applies a transaction by some rules.
func (w *world) applyBy(rules index.Rules, tx index.Transaction) error {
	w.t.Helper()
	b := w.db.NewBatch()
	defer b.Close()
	check(w.t, b.Follow(rules))
	if _, err := b.Apply("acme", &tx, w.now); err != nil {
		return err
	}
	return b.Commit(0)
}

func (w *world) flattening() index.Flattening {
	w.t.Helper()
	f, err := w.view().VerifyClosures()
	check(w.t, err)
	return f
}

func (w *world) digest() string {
	w.t.Helper()
	digest, err := w.view().Verify(w.t.Context())
	check(w.t, err)
	return digest
}

// Two replicas, one with no cache, take the same changes. Every third history starts
// under earlier rules.
func TestClosuresOfRandomNestings(t *testing.T) {
	stops := 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			n := &nesting{rand.New(rand.NewPCG(seed, 1)), []int{12, 45}[seed%2], map[string][2]string{}}
			index.SetMaxRow(t, 1+n.IntN(n.size/4))
			w, twin := &world{t, openDB(t, index.Options{}), epoch}, &world{t, openDB(t, index.Options{CacheSize: 1}), epoch}
			tx := index.Transaction{Schema: nestingSchema, Updates: updates(t, n.shut()...)}
			for step := range 30 {
				rules := index.NewestRules
				if seed%3 == 0 && step < 12 {
					rules = 2
				}
				check(t, w.applyBy(rules, tx))
				check(t, twin.applyBy(rules, tx))
				f := w.flattening()
				if stops += f.Stops; seed%3 != 0 && f.LargestRow > index.MaxRow() || rules == 2 && f.Stops > 0 {
					t.Fatalf("after step %d, with rows of up to %d: %+v", step, index.MaxRow(), f)
				}
				if step%10 == 9 && w.digest() != twin.digest() {
					t.Fatalf("the replicas differ after step %d", step)
				}
				n.ask(w)
				tx = index.Transaction{Updates: updates(t, n.next()...)}
			}
		})
	}
	if *seeds >= 8 && stops == 0 {
		t.Error("the histories had no stops")
	}
}

// Graphs of hundreds of groups need stops at the real size of a row.
func TestClosuresOfLargeRandomGraphs(t *testing.T) {
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			w := newWorld(t, "definition group { relation member: group#member; }")
			const groups = 250
			var edges []string
			for step := range 25 {
				changes := map[string]string{}
				for range []int{1, 5, 60}[rng.IntN(3)] {
					from := rng.IntN(groups)
					to := min(from+1+rng.IntN(4), groups)
					if rng.IntN(50) == 0 {
						to = rng.IntN(groups) // which may close a cycle
					}
					edge := fmt.Sprintf("group:%d#member@group:%d#member", from, to)
					changes[edge], edges = edge, append(edges, edge)
				}
				for range rng.IntN(2) * rng.IntN(step+1) {
					edge := edges[rng.IntN(len(edges))]
					changes[edge] = "-" + edge
				}
				w.write(slices.Sorted(maps.Values(changes))...)
				_, err := w.view().VerifyClosures()
				check(t, err)
			}
		})
	}
}
