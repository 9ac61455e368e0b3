package index_test

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/rosette-index/rosette/index"
)

// These guard speed with counts, which unlike timings are the same on every machine.

func TestCheckAllocatesLittle(t *testing.T) {
	w := newWorld(t, driveSchema, "doc:d#parent@folder:f", "folder:f#parent@folder:top",
		"folder:top#viewer@group:all#member", "group:all#member@group:eng#member", "group:eng#member@user:ann")
	v, q := w.view(), query(t, "doc:d#view@user:ann")
	if n := testing.AllocsPerRun(100, func() {
		if d, err := v.Check(t.Context(), q); d.Access != allowed {
			t.Fatal(d, err)
		}
	}); n > 8 {
		t.Errorf("a check makes %v allocations", n)
	}
}

func TestABatchOfChecksAllocatesLessThanOneForEach(t *testing.T) {
	w := newWorld(t, driveSchema, "folder:f#viewer@group:eng#member", "group:eng#member@user:ann")
	var ids []string
	for i := range 100 {
		w.write(fmt.Sprintf("doc:%d#parent@folder:f", i))
		ids = append(ids, strconv.Itoa(i))
	}
	v, q := w.view(), query(t, "doc:0#view@user:ann")
	var outcomes []index.Outcome
	if n := testing.AllocsPerRun(10, func() { outcomes = v.CheckEach(t.Context(), q, ids) }); n >= 100 || outcomes[99].Access != allowed {
		t.Errorf("a hundred checks make %v allocations, and the last is %v", n, outcomes[99])
	}
}

// many returns tuples that differ in one number.
func many(n int, tuple func(id string) index.Tuple) index.Transaction {
	updates := make([]index.Update, n)
	for i := range updates {
		updates[i] = index.Update{Op: index.Touch, Tuple: tuple(strconv.Itoa(i))}
	}
	return index.Transaction{Updates: updates}
}

func (w *world) bytesToWrite(lines ...string) int {
	w.t.Helper()
	b := w.db.NewBatch()
	defer b.Close()
	_, err := b.Apply("acme", &index.Transaction{Updates: updates(w.t, lines...)}, w.now)
	check(w.t, err)
	return b.Bytes()
}

func TestMovingAFolderWritesNoMoreForMoreDocs(t *testing.T) {
	with := func(docs int) int {
		w := newWorld(t, driveSchema, "folder:f#parent@folder:old", "folder:new#parent@folder:top")
		check(t, w.apply(many(docs, func(id string) index.Tuple {
			return index.Tuple{Object: index.Object{Type: "doc", ID: id}, Relation: "parent", Subject: index.Subject{Type: "folder", ID: "f"}}
		})))
		w.write("folder:other#parent@folder:top") // which ends the list of changes that the load left
		return w.bytesToWrite("-folder:f#parent@folder:old", "folder:f#parent@folder:new")
	}
	if few, lots := with(10), with(100_000); lots > few+8 || few == 0 {
		t.Errorf("a move writes %d bytes above ten docs, and %d above 100,000", few, lots)
	}
}

func TestANewMemberWritesAtMostOneChunk(t *testing.T) {
	w := newWorld(t, driveSchema)
	check(t, w.apply(many(200_000, func(id string) index.Tuple {
		group := fmt.Sprint(id[len(id)-1] % 2) // so that neither set is one run
		return index.Tuple{Object: index.Object{Type: "group", ID: group}, Relation: "member", Subject: index.Subject{Type: "user", ID: id}}
	})))
	if n := w.bytesToWrite("group:0#member@user:1"); n > 9<<10 || n == 0 {
		t.Errorf("one new member writes %d bytes", n)
	}
}
