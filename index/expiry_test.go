package index_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
)

// until returns the condition of a tuple that expires some time after the epoch.
func until(d time.Duration) string {
	return "[expiration:" + epoch.Add(d).Format(time.RFC3339Nano) + "]"
}

// collectExpired applies sweeps until none is due, and returns how many there were.
func (w *world) collectExpired(e *index.Expiries, grace time.Duration) (sweeps int) {
	w.t.Helper()
	for {
		sweep, more, err := e.Sweep(w.t.Context(), w.view(), grace)
		if check(w.t, err); sweep != nil {
			if sweeps++; len(sweep.Expired) > 2000 {
				w.t.Fatalf("a sweep has %d tuples", len(sweep.Expired))
			}
			check(w.t, w.apply(index.Transaction{Sweep: sweep}))
		}
		if !more {
			return sweeps
		}
	}
}

func (w *world) wantSize(size uint64) {
	w.t.Helper()
	if got := w.view().Size(); got != size {
		w.t.Fatalf("the tenant stores %d tuples, want %d", got, size)
	}
}

func (w *world) applyUnder(rules index.Rules, tx index.Transaction) index.Result {
	w.t.Helper()
	b := w.db.NewBatch()
	defer b.Close()
	check(w.t, b.Follow(rules))
	result, err := b.Apply("acme", &tx, w.now)
	check(w.t, err)
	check(w.t, b.Commit(0))
	return result
}

func TestCollectingExpiredTuplesIsNoChange(t *testing.T) {
	const schema = "use expiration\ndefinition user {}\ndefinition doc {\n// @privileged\nrelation banned: user with expiration\n" +
		"relation viewer: user\npermission view = viewer - banned\n}"
	tuples := []string{"doc:a#viewer@user:ann", "doc:a#banned@user:ann" + until(time.Minute)}
	for name, origin := range map[string]index.Origin{"fed": {Source: 7, Record: true, Offset: 41}, "followed": {Upstream: "token"}} {
		t.Run(name, func(t *testing.T) {
			w := &world{t, openDB(t, index.Options{History: time.Hour}), epoch}
			check(t, w.apply(index.Transaction{Sequence: 1, Origin: origin, Schema: schema, Updates: updates(t, tuples...)}))
			before, records := w.view(), len(w.audit(index.AuditFilter{}))

			w.now = epoch.Add(time.Minute)
			sweep, _, err := new(index.Expiries).Sweep(t.Context(), w.view(), 0)
			check(t, err)
			check(t, w.apply(index.Transaction{Sweep: sweep, Author: index.Author{Key: "one that would need approval"}}))
			w.wantSize(1)
			after := w.view()
			if after.Version().Sequence != 1 || fmt.Sprint(after.Feed()) != fmt.Sprint(before.Feed()) {
				t.Errorf("the tenant has moved to %+v and %+v", after.Version(), after.Feed())
			}
			deltas, err := collect(after.Since(t.Context(), 1))
			if check(t, err); len(deltas) != 1 || len(deltas[0].Updates) > 0 || len(w.audit(index.AuditFilter{})) != records {
				t.Errorf("it shows as a change: %+v, %+v", deltas, w.audit(index.AuditFilter{}))
			}
			if d, err := before.Check(t.Context(), query(t, "doc:a#view@user:ann")); err != nil || d.Access != index.Denied {
				t.Errorf("a view from before the ban expired says %v, %v", d.Access, err)
			}
			w.want("doc:a#view@user:ann", nil, index.Allowed)
		})
	}
}

func TestASweepSparesWhatHasNotExpiredByItsOwnTime(t *testing.T) {
	w := newWorld(t, passes, "doc:renewed#viewer@user:ann"+until(time.Minute), "doc:plain#viewer@user:ann"+until(time.Minute),
		"doc:deleted#viewer@user:ann"+until(time.Minute), "doc:late#viewer@user:ann"+until(time.Hour), "doc:old#viewer@user:ann"+until(time.Minute))
	sweep, _, err := new(index.Expiries).Sweep(t.Context(), w.db.View("acme", epoch.Add(2*time.Hour)), 0) // by a fast clock
	if check(t, err); len(sweep.Expired) != 5 {
		t.Fatalf("found %v", sweep.Expired)
	}
	w.now = epoch.Add(2 * time.Minute)
	w.write("doc:renewed#viewer@user:ann"+until(time.Hour), "doc:plain#viewer@user:ann", "-doc:deleted#viewer@user:ann")
	live := w.tuples()
	sweep.Expired = append(append(sweep.Expired, sweep.Expired...), [3]uint32{0, 0, 0}, [3]uint32{1 << 20, 1, 1})
	for range 2 {
		check(t, w.apply(index.Transaction{Sweep: sweep}))
		w.wantSize(3)
	}
	if _, err := w.view().Verify(t.Context()); err != nil || w.tuples() != live {
		t.Errorf("left %s, want %s: %v", w.tuples(), live, err)
	}
}

func TestOlderRulesCollectNothingAndOverrunALimit(t *testing.T) {
	for rules, want := range map[index.Rules]struct{ afterDeletions, afterSweep uint64 }{2: {1, 1}, 3: {9, 0}} {
		w := &world{t, openDB(t, index.Options{History: time.Hour}), epoch}
		tuples := append(numberedLines("doc:%d#viewer@user:ann"+until(time.Minute), 10),
			"doc:live#viewer@user:ann"+until(time.Hour), "doc:other#viewer@user:bob"+until(time.Minute))
		w.applyUnder(rules, index.Transaction{Schema: passes, Updates: updates(t, tuples...)})
		w.now = epoch.Add(time.Minute)
		anns := index.Filter{SubjectType: "user", SubjectID: "ann"}
		if r := w.applyUnder(rules, index.Transaction{Deletion: &index.Deletion{Filter: anns, Limit: 1}}); r.Deleted != 1 || r.More || w.tuples() != "" {
			t.Errorf("rules %d: got %+v, and left %s", rules, r, w.tuples())
		}
		w.applyUnder(rules, index.Transaction{Deletion: &index.Deletion{Filter: anns, Limit: 2}})
		w.wantSize(want.afterDeletions)
		sweep, _, err := new(index.Expiries).Sweep(t.Context(), w.view(), 0)
		check(t, err)
		w.applyUnder(rules, index.Transaction{Sweep: sweep})
		w.wantSize(want.afterSweep)
	}
}

func TestFiltersCountAgainstTheBudget(t *testing.T) {
	w := newWorld(t, passes, numberedLines("doc:%d#viewer@user:ann"+until(time.Minute), 500)...)
	for name, f := range map[string]index.Filter{"expired tuples": {Type: "doc"}, "other objects": {Type: "doc", IDPrefix: "x"}} {
		b := w.db.NewBatch()
		b.Budget(100)
		_, err := b.Apply("acme", &index.Transaction{Preconditions: []index.Precondition{{Filter: f}}}, epoch.Add(time.Hour))
		if b.Close(); !errors.Is(err, index.ErrOverBudget) {
			t.Errorf("passing over 500 %s: %v", name, err)
		}
	}
}

func TestAFewExpiredTuplesAreLeftForAWhile(t *testing.T) {
	w, e := newWorld(t, passes, numberedLines("doc:%d#viewer@user:ann"+until(time.Minute), 99)...), new(index.Expiries)
	w.now = epoch.Add(30 * time.Minute)
	w.collectExpired(e, time.Hour)
	w.wantSize(99)
	w.write("doc:hundredth#viewer@user:ann"+until(time.Minute), "doc:later#viewer@user:zed"+until(time.Hour))
	w.collectExpired(e, time.Hour)
	w.wantSize(1)
	w.now = epoch.Add(2 * time.Hour)
	w.collectExpired(e, time.Hour)
	w.wantSize(0)
	if names, err := w.view().Sweep(t.Context()); err != nil || names == nil || len(names.Unused) != 2 {
		t.Errorf("their names are not swept: %+v, %v", names, err)
	}
}

func TestExpiredTuplesAreFoundWithoutReadingAllAgain(t *testing.T) {
	const size = 9000 // more than is remembered
	var tuples []string
	for i := range size {
		tuples = append(tuples, fmt.Sprintf("doc:%d#viewer@user:ann%s", i, until(time.Duration(1+i*7%size)*time.Second)))
	}
	w, e := newWorld(t, passes, tuples...), new(index.Expiries)
	for second := 300; second <= 4500; second += 300 {
		w.now = epoch.Add(time.Duration(second) * time.Second)
		w.write("doc:new#viewer@user:bob" + until(time.Duration(second)*time.Second))
		w.collectExpired(e, 0)
		w.wantSize(uint64(size - second))
	}
	w.now = epoch.Add(size * time.Second)
	if sweeps := w.collectExpired(e, 0); sweeps != 3 || w.collectExpired(e, 0) != 0 || e.Scans() != 2 {
		t.Errorf("the last half took %d sweeps, and the whole %d scans", sweeps, e.Scans())
	}
	w.wantSize(0)

	// What it has missed may have left the history.
	w.write("doc:missed#viewer@user:bob" + until(0))
	w.write("doc:plain#viewer@user:bob")
	w.now = w.now.Add(2 * time.Hour)
	check(t, w.db.Collect(t.Context(), w.now))
	w.collectExpired(e, 0)
	w.wantSize(1)
}

// The model knows nothing of sweeps, which are applied late, between its steps.
func TestRandomHistoriesWithExpiredTuplesCollected(t *testing.T) {
	var collected uint64
	for seed := *firstSeed; seed < *firstSeed+(*seeds+1)/2; seed++ {
		w := &world{t: t, db: openDB(t, index.Options{History: 1000 * time.Hour})}
		g, e := model.NewGenerator(seed), new(index.Expiries)
		var graph model.Graph
		var history []past
		var pending *index.Sweep
		for range 40 {
			step := g.Next(graph)
			next, ok := graph.Apply(step)
			w.now = step.Time
			if err := w.apply(*step.Transaction()); ok != (err == nil) {
				t.Fatalf("seed %d: the model accepts: %t; the index says: %v", seed, ok, err)
			} else if ok {
				graph = next
				history = append(history, past{graph, w.view().Version().Revision})
			}
			if size := w.view().Size(); pending != nil {
				check(t, w.apply(index.Transaction{Sweep: pending}))
				collected += size - w.view().Size()
				history = append(history, past{graph, w.view().Version().Revision})
			}
			var err error
			pending, _, err = e.Sweep(t.Context(), w.view(), 0)
			check(t, err)
		}
		w.now = w.now.Truncate(time.Second).Add(time.Second)
		w.collectExpired(e, 0)
		w.wantSize(uint64(len(graph.Live(w.now))))
		for _, p := range history {
			v, err := w.view().At(p.revision)
			check(t, err)
			_, err = v.Verify(t.Context())
			if err = errors.Join(err, compareTuples(rand.New(rand.NewPCG(seed, 0)), v, p.Live(w.now))); err != nil {
				t.Fatalf("seed %d, revision %d: %v", seed, p.revision, err)
			}
		}
	}
	if collected == 0 {
		t.Error("no history had a tuple to collect")
	}
}
