package index_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
)

// afforded returns how many times over a batch can apply some transactions within a budget.
func (w *world) afforded(budget int, transactions ...index.Transaction) (n int) {
	b := w.db.NewBatch()
	defer b.Close()
	for b.Budget(budget); ; n++ {
		_, err := b.Apply("acme", &transactions[n%len(transactions)], w.now)
		if errors.Is(err, index.ErrOverBudget) {
			return n
		}
		check(w.t, err)
	}
}

const nestedGroups = "definition user {}\ndefinition group { relation member: user | group#member; }"

func TestWorkThatStoresLittleCountsToo(t *testing.T) {
	const budget = 16_384
	toggling := func(tuple string) []index.Transaction {
		return []index.Transaction{{Updates: updates(t, "-"+tuple)}, {Updates: updates(t, tuple)}}
	}
	closures := "definition folder { relation parent: folder\n"
	for i := range 1000 {
		closures += fmt.Sprintf("relation link%d: folder\npermission see%[1]d = parent->see%[1]d + link%[1]d->see%[1]d\n", i)
	}
	var docs []string
	for i := range 2 * budget {
		docs = append(docs, fmt.Sprintf("group:g%d#member@user:ann", i))
	}
	unmatched := index.Precondition{Filter: index.Filter{Type: "group", IDPrefix: "x"}}
	for name, c := range map[string]struct {
		first       index.Transaction
		then        []index.Transaction
		least, most int
	}{
		"a grant":       {index.Transaction{Schema: nestedGroups}, toggling("group:a#member@user:ann"), 1000, 2000},
		"many closures": {index.Transaction{Schema: closures + "}"}, toggling("folder:a#link1@folder:b"), 10, 100},
		"schemas":       {index.Transaction{Schema: nestedGroups}, []index.Transaction{{Schema: nestedGroups + " "}, {Schema: nestedGroups}}, 1, 4},
		"partials":      {index.Transaction{Schema: nestedGroups}, []index.Transaction{{Schema: "use partial\npartial base { relation boss: user; }\ndefinition user { ...base }"}}, 0, 0},
		"a filter":      {index.Transaction{Schema: nestedGroups, Updates: updates(t, docs...)}, []index.Transaction{{Preconditions: []index.Precondition{unmatched}}}, 0, 0},
	} {
		w := &world{t, openDB(t, index.Options{}), epoch}
		check(t, w.apply(c.first))
		if n := w.afforded(budget, c.then...); n < c.least || n > c.most {
			t.Errorf("%s: the budget lasts for %d transactions, want %d to %d", name, n, c.least, c.most)
		}
	}
}

func TestQuotaIsCheckedBeforeTheWork(t *testing.T) {
	w := &world{t, openDB(t, index.Options{}), epoch}
	var groups, chain []string
	for i := range 200 {
		groups = append(groups, fmt.Sprintf("group:g%d#member@user:ann", i))
		chain = append(chain, fmt.Sprintf("group:g%d#member@group:g%d#member", i, (i+1)%200))
	}
	check(t, w.apply(index.Transaction{Schema: nestedGroups, Updates: updates(t, groups...)}))
	wantRefusal(t, w.apply(index.Transaction{MaxSize: 399, Updates: updates(t, chain...)}), index.OverQuota, "400 tuples")
	if n := w.db.ClosureWork(); n != 0 {
		t.Errorf("%d closures were worked out", n)
	}
	// New names give it away before the rest is even looked at.
	strangers := updates(t, strings.Fields("group:x#member@user:ann group:y#member@user:ann nothing:z#member@user:ann")...)
	wantRefusal(t, w.apply(index.Transaction{MaxSize: 201, Updates: strangers}), index.OverQuota)
	check(t, w.apply(index.Transaction{MaxSize: 201, Updates: append(strangers[:2], updates(t, "-"+groups[0])...)}))
}

func TestSweepSparesTheNamesOfAnUnfinishedTransaction(t *testing.T) {
	w := &world{t, openDB(t, index.Options{CacheSize: 1, History: time.Minute}), epoch}
	check(t, w.apply(index.Transaction{Schema: nestedGroups, Updates: updates(t, "group:a#member@user:ann", "group:a#member@user:bob")}))
	w.now = w.now.Add(time.Hour)
	check(t, w.apply(index.Transaction{Updates: updates(t, "-group:a#member@user:bob")}))
	var large index.Transaction
	for i := range 500 {
		check(t, large.Bulk.Add(updates(t, fmt.Sprint("group:a#member@user:u", i))[0]))
	}
	aside := w.db.NewBatchAside(t.Context(), "acme", index.NewestRules, nil)
	defer aside.Close()
	_, err := aside.Apply("acme", &large, w.now)
	check(t, err)
	sweep, err := w.view().Sweep(t.Context())
	check(t, err)
	var unused int
	for _, ids := range sweep.Unused {
		unused += len(ids)
	}
	if unused != 1 {
		t.Errorf("the sweep finds %d unused names, and there is only bob", unused)
	}
}

func TestTrialEndsWithItsContextOrItsRoom(t *testing.T) {
	w := &world{t, openDB(t, index.Options{}), epoch}
	check(t, w.apply(index.Transaction{Schema: nestedGroups}))
	var chain index.Transaction
	for i := range 200 {
		check(t, chain.Bulk.Add(updates(t, fmt.Sprintf("group:g%d#member@group:g%d#member", i, i+1))[0]))
	}
	ctx, cancel := context.WithCancel(t.Context())
	_, err := w.view().TryWithin(ctx, &chain, 1<<20)
	check(t, err)
	_, err = w.view().TryWithin(ctx, &chain, 30_000)
	wantRefusal(t, err, index.OverLimit, "too large to try")
	cancel()
	if _, err := w.view().TryWithin(ctx, &chain, 0); !errors.Is(err, context.Canceled) {
		t.Errorf("a trial whose caller has left got %v", err)
	}
}
