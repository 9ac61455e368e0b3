package index_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/index"
)

const notedSchema = `caveat noted(note string) { note != "" }
	definition user {}
	definition doc { relation viewer: user with noted; }`

// 80 of these have 4.8 MB.
var notedCondition = `[noted:{"note":"` + strings.Repeat("x", 60_000) + `"}]`

func notedGrants(t *testing.T) index.Transaction {
	tx := index.Transaction{Author: index.Author{Key: "k1", Actor: "user:root", Reason: "u79 asked for these"}}
	for i := range 80 {
		tx.Updates = append(tx.Updates, updates(t, fmt.Sprintf("doc:d#viewer@user:u%d%s", i, notedCondition))...)
	}
	return tx
}

func TestALargeChangeIsRecordedInParts(t *testing.T) {
	w := newWorld(t, notedSchema)
	check(t, w.apply(notedGrants(t)))
	var subjects, want []string
	for i, r := range w.audit(index.AuditFilter{From: 2}) {
		if r.Kind != index.AuditChange || r.Revision != 2 || r.Actor != "user:root" || r.Reason != "u79 asked for these" || r.Detail != fmt.Sprintf("part %d of 3", i+1) {
			t.Errorf("record %d is a %s of revision %d by %+v: %q", r.Number, r.Kind, r.Revision, r.Author, r.Detail)
		}
		for _, it := range r.Items {
			if subjects = append(subjects, it.Subject); it.Condition != notedCondition {
				t.Errorf("%s has a condition of %d bytes", it.Subject, len(it.Condition))
			}
		}
	}
	for i := range 80 {
		want = append(want, fmt.Sprint("user:u", i))
	}
	if !slices.Equal(subjects, want) {
		t.Errorf("the records name %v", subjects)
	}

	// Only the last part has the tuple of the one whom the reason mentions.
	check(t, w.apply(index.Transaction{Erase: "user:u79"}))
	if strings.Contains(w.exported(), "u79 asked") {
		t.Error("a part has kept the reason")
	}
}

func TestEarlierRulesRecordALargeChangeWhole(t *testing.T) {
	w := &world{t, openDB(t, index.Options{}), epoch}
	b, tx := w.db.NewBatch(), notedGrants(t)
	defer b.Close()
	tx.Schema = notedSchema
	check(t, b.Follow(2))
	_, err := b.Apply("acme", &tx, w.now)
	check(t, err)
	check(t, b.Commit(1))
	if records := w.audit(index.AuditFilter{}); len(records) != 1 || len(records[0].Items) != 80 {
		t.Errorf("there are %d records", len(records))
	}
}

func TestNoEventMakesALargeRecord(t *testing.T) {
	w := newWorld(t, notedSchema)
	items := slices.Repeat([]index.AuditItem{{Action: "lookup", Relation: strings.Repeat("r", 5000)}}, 1000)
	check(t, w.apply(index.Transaction{Events: []index.AuditRecord{
		{Kind: index.AuditDecision, Items: items}, {Kind: index.AuditSkip, Detail: strings.Repeat("d", 5<<20)},
	}}))
	records, n := w.audit(index.AuditFilter{From: 2}), 0
	for _, r := range records {
		text, err := json.Marshal(r)
		if n += len(r.Items); err != nil || len(text) > 3<<20 {
			t.Errorf("record %d has %d bytes, %v", r.Number, len(text), err)
		}
	}
	if last := records[len(records)-1]; n != 1000 || !strings.HasPrefix(last.Detail, "(5242880 bytes, with sha256 ") {
		t.Errorf("there are %d items, and the last detail is %.100q", n, last.Detail)
	}
}
