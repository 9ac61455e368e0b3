package index_test

import (
	"fmt"
	"testing"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
)

// heldBy reads a subject's access off a list of holders, taking every caveat as undecided.
func heldBy(holders []index.Holder, subject index.Subject) (access index.Access) {
	for _, h := range holders {
		held := index.Allowed
		if h.Caveated {
			held = index.Conditional
		}
		switch h.Subject {
		case subject:
			access = max(access, held)
		case index.Subject{Type: subject.Type, ID: index.Wildcard}:
			access = max(access, min(held, index.Allowed-heldBy(h.Except, subject)))
		}
	}
	return access
}

func TestHoldersAgreeWithTheModel(t *testing.T) {
	var seen [3]int
	for seed := *firstSeed; seed < *firstSeed+(*seeds+2)/3; seed++ {
		db, g := openDB(t, index.Options{}), model.NewGenerator(seed)
		var graph model.Graph
		var view index.View
		var step model.Step
		for i := 0; i < 8 || graph.Schema == nil; i++ {
			step = g.Next(graph)
			for i := range step.Updates {
				step.Updates[i].Tuple.Context = ""
			}
			if next, ok := graph.Apply(step); ok {
				_, err := db.Apply("acme", step.Transaction(), step.Time)
				check(t, err)
				graph = next
			}
			view = db.View("acme", step.Time)
		}
		answers := map[index.Subject]model.Answers{}
		for _, o := range model.Objects() {
			s := index.Subject{Type: o.Type, ID: o.ID}
			answers[s] = graph.Evaluate(s, nil, step.Time)
		}
		for _, o := range model.Objects() {
			for _, name := range graph.Schema.Names(o.Type) {
				holders, err := view.Holders(t.Context(), o, name)
				if reasonOf(err) == index.NegativeCycle {
					continue
				}
				check(t, err)
				for s, a := range answers {
					want, ok := a.Access(o, name)
					if seen[want]++; !ok || heldBy(holders, s) != want {
						t.Fatalf("seed %d: %v#%s should be %v for %v, and is held by %v\n%v%q",
							seed, o, name, want, s, holders, graph.Schema, graph.Live(step.Time))
					}
				}
			}
		}
	}
	if min(seen[0], seen[1], seen[2]) == 0 {
		t.Errorf("the answers compared were too much alike: %v", seen)
	}
}

// Random graphs seldom set wildcards against each other, so this tries every
// way to fill two sides that each have one with an exception.
func TestHoldersCombineWildcards(t *testing.T) {
	const schema = `caveat flag(enabled bool) { enabled }
definition user {}
definition doc {
  relation rel0: user:* | user:* with flag
  relation rel1: user | user with flag
  relation rel2: user:* | user:* with flag
  relation rel3: user | user with flag
  relation rel4: user | user with flag
  permission left = rel0 - rel1
  permission right = (rel2 - rel3) + rel4
  permission either = left + right
  permission both = left & right
  permission only_left = left - right
  permission only_right = right - left
}`
	var tuples []string
	var fillings [3 * 3 * 3 * 3 * 3][5]index.Access
	for doc := range fillings {
		for i, rest := 0, doc; i < 5; i, rest = i+1, rest/3 {
			fillings[doc][i] = index.Access(rest % 3)
			switch tuple := fmt.Sprintf("doc:%d#rel%d@user:%c", doc, i, "*a*aa"[i]); fillings[doc][i] {
			case index.Allowed:
				tuples = append(tuples, tuple)
			case index.Conditional:
				tuples = append(tuples, tuple+"[flag]")
			}
		}
	}
	view := newWorld(t, schema, tuples...).view()
	without := func(a, b index.Access) index.Access { return min(a, index.Allowed-b) }
	for doc, rel := range fillings {
		for i, permission := range []string{"either", "both", "only_left", "only_right"} {
			holders, err := view.Holders(t.Context(), index.Object{Type: "doc", ID: fmt.Sprint(doc)}, permission)
			check(t, err)
			for user, sides := range map[string][2]index.Access{
				"a": {without(rel[0], rel[1]), max(without(rel[2], rel[3]), rel[4])}, "other": {rel[0], rel[2]},
			} {
				l, r := sides[0], sides[1]
				want := []index.Access{max(l, r), min(l, r), without(l, r), without(r, l)}[i]
				if got := heldBy(holders, index.Subject{Type: "user", ID: user}); got != want {
					t.Errorf("%s of %v for %s: got %v from %v, want %v", permission, rel, user, got, holders, want)
				}
			}
		}
	}
}
