package index_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/index/internal/plan"
)

const nests = "group:%d#member@group:%d#member"

func shuffled(tuples []string) []string {
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(tuples), func(i, j int) { tuples[i], tuples[j] = tuples[j], tuples[i] })
	return tuples
}

// hub returns n groups in staff, and n others that have everyone.
func hub(n int) (tuples []string) {
	for i := range n {
		tuples = append(tuples, fmt.Sprintf("group:staff#member@group:in%d#member", i), fmt.Sprintf("group:out%d#member@group:everyone#member", i))
	}
	return tuples
}

const hubEdge = "group:everyone#member@group:staff#member"

func deletions(tuples []string) (lines []string) {
	for _, tuple := range tuples {
		lines = append(lines, "-"+tuple)
	}
	return lines
}

func TestOneEdgeChangesFewRowsInAnyShape(t *testing.T) {
	const n = 2000
	var twoWayTree []string
	for i := 1; i < n; i++ {
		twoWayTree = append(twoWayTree, fmt.Sprintf(nests, i, i/10), fmt.Sprintf(nests, i/10, i))
	}
	for name, shape := range map[string]struct {
		tuples            []string
		edge, top, bottom string
	}{
		"hub":          {append(hub(n), hubEdge), hubEdge, "out7", "in9"},
		"chain":        {shuffled(chain(nests, n)), fmt.Sprintf(nests, n/2, n/2+1), "0", fmt.Sprint(n)},
		"cycle":        {shuffled(append(chain(nests, n), fmt.Sprintf(nests, n, 0))), fmt.Sprintf(nests, n, 0), "1", "0"},
		"two-way tree": {twoWayTree, fmt.Sprintf(nests, 1, 19), "999", "1999"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, driveSchema, append(shape.tuples, "group:"+shape.bottom+"#member@user:ann")...)
			question := "group:" + shape.top + "#member@user:ann"
			w.want(question, nil, allowed)
			for _, change := range []struct {
				line string
				want index.Access
			}{{"-" + shape.edge, denied}, {shape.edge, allowed}} {
				before, bytes := w.db.ClosureWork(), w.bytesToWrite(change.line)
				if rows := w.db.ClosureWork() - before; rows == 0 || rows > 2*129 || bytes > 100<<10 {
					t.Errorf("%s changes %d rows, and writes %d bytes", change.line, rows, bytes)
				}
				tried, err := w.view().Try(&index.Transaction{Updates: updates(t, change.line)})
				check(t, err)
				if d, err := tried.Check(t.Context(), query(t, question)); err != nil || d.Access != change.want {
					t.Errorf("a trial of %s answers %v, %v", change.line, d.Access, err)
				}
				w.write(change.line)
				w.want(question, nil, change.want)
			}
			if f := w.flattening(); f.LargestRow > 128 || f.Stops > n/10 {
				t.Errorf("the closure is %+v", f)
			}
			w.digest()
			w.write(deletions(shape.tuples)...)
			if f := w.flattening(); f != (index.Flattening{}) {
				t.Errorf("no nesting is left, and the closure is %+v", f)
			}
		})
	}
}

func TestCheckAcrossAHubReadsNoMoreForALargerOne(t *testing.T) {
	of := func(n int) [2]int {
		return newWorld(t, driveSchema, append(hub(n), hubEdge, "group:0#member@group:out7#member", "group:in9#member@user:0")...).reads()
	}
	if small, large := of(200), of(3000); small != large {
		t.Errorf("a check reads %v sets across a hub of 200, and %v across one of 3,000", small, large)
	}
}

func TestOnlyEarlierRulesLimitTheGrowthOfClosures(t *testing.T) {
	w := &world{t, openDB(t, index.Options{}), epoch}
	check(t, w.applyBy(2, index.Transaction{Schema: driveSchema}))
	ring := index.Transaction{Updates: updates(t, append(chain(nests, 23_000), fmt.Sprintf(nests, 23_000, 0), "group:0#member@user:ann")...)}
	wantRefusal(t, w.applyBy(2, ring), index.OverLimit, "closures")
	if got := w.tuples(); got != "" {
		t.Errorf("the refused transaction left %.100s", got)
	}
	check(t, w.applyBy(3, ring))
	w.want("group:1#member@user:ann", nil, allowed)
}

func TestClosuresOfEarlierRulesAreBoundedOnceAChangeMeetsThem(t *testing.T) {
	w := &world{t, openDB(t, index.Options{}), epoch}
	check(t, w.applyBy(2, index.Transaction{Schema: driveSchema, Updates: updates(t, append(chain(nests, 300), "group:300#member@user:ann")...)}))
	whole := index.Flattening{Pairs: 300 * 301 / 2, LargestRow: 300}
	cut := "-" + fmt.Sprintf(nests, 150, 151)
	tried, err := w.view().Try(&index.Transaction{Updates: updates(t, cut)})
	check(t, err)
	if f, err := tried.VerifyClosures(); err != nil || f.LargestRow > 128 || w.flattening() != whole {
		t.Errorf("a trial has %+v, %v, and leaves %+v", f, err, w.flattening())
	}
	w.write("group:a#member@group:b#member")
	if whole.Pairs++; w.flattening() != whole {
		t.Errorf("a change elsewhere leaves %+v", w.flattening())
	}
	w.digest()
	before := w.view()
	w.write(cut)
	if f := w.flattening(); f.LargestRow > 128 {
		t.Errorf("a change in the chain leaves %+v", f)
	}
	w.want("group:150#member@user:ann", nil, denied)
	w.want("group:151#member@user:ann", nil, allowed)
	if d, err := before.Check(t.Context(), query(t, "group:0#member@user:ann")); err != nil || d.Access != allowed {
		t.Errorf("the revision before answers %v, %v", d.Access, err)
	}
}

func TestASchemaTakesItsStopsWithItsClosure(t *testing.T) {
	w := newWorld(t, driveSchema, append(chain("folder:%d#parent@folder:%d", 300), "folder:300#viewer@user:ann")...)
	flat := strings.NewReplacer("view = viewer + parent->view", "view = viewer", " + parent->edit", "").Replace(driveSchema)
	check(t, w.apply(index.Transaction{Schema: flat}))
	w.write(deletions(chain("folder:%d#parent@folder:%d", 100))...)
	check(t, w.apply(index.Transaction{Schema: driveSchema}))
	w.flattening()
	w.digest()
	w.want("folder:99#view@user:ann", nil, denied)
	w.want("folder:100#view@user:ann", nil, allowed)
}

func TestVerifyFindsDamageToClosures(t *testing.T) {
	w := newWorld(t, "definition group { relation member: group#member; }", chain(nests, 300)...)
	stops := func(txn *bitmap.Txn, g *plan.Graph) []uint32 { return slices.Collect(txn.Get(g.Stops(0)).All()) }
	for name, damage := range map[string]func(*bitmap.Txn, *plan.Graph){
		"a lost member":  func(txn *bitmap.Txn, g *plan.Graph) { txn.Update(g.Reach[0][0], 3, bitmap.Set{}, bitmap.Of(5)) },
		"a false member": func(txn *bitmap.Txn, g *plan.Graph) { txn.Update(g.ReachedBy[0][0], 3, bitmap.Of(299), bitmap.Set{}) },
		"a lost hop":     func(txn *bitmap.Txn, g *plan.Graph) { txn.Put(g.Ahead[0][0], stops(txn, g)[0], bitmap.Set{}) },
		"a stray row":    func(txn *bitmap.Txn, g *plan.Graph) { txn.Put(g.Behind[0][0], 999, bitmap.Of(stops(txn, g)...)) },
		"lost stops": func(txn *bitmap.Txn, g *plan.Graph) {
			space, id := g.Stops(0)
			txn.Put(space, id, bitmap.Set{})
		},
		"a stray stop": func(txn *bitmap.Txn, g *plan.Graph) {
			space, id := g.Stops(0)
			txn.Update(space, id, bitmap.Of(999), bitmap.Set{})
		},
	} {
		if err := w.view().VerifyDamaged(t, damage); err == nil || !strings.Contains(err.Error(), "closure") {
			t.Errorf("%s: Verify returned %v", name, err)
		}
	}
	check(t, w.view().VerifyDamaged(t, func(*bitmap.Txn, *plan.Graph) {}))
}

func TestVerifyFindsARowThatIsTooLarge(t *testing.T) {
	index.SetMaxRow(t, 200)
	w := newWorld(t, driveSchema, chain(nests, 500)...)
	if _, err := w.view().Verify(t.Context()); err == nil || !strings.Contains(err.Error(), "over 128") {
		t.Errorf("Verify returned %v", err)
	}
}
