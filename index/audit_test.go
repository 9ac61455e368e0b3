package index_test

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
)

func (w *world) audit(f index.AuditFilter) []index.AuditRecord {
	w.t.Helper()
	records, err := collect(w.view().Audit(w.t.Context(), f))
	check(w.t, err)
	return records
}

// exported returns the whole log as text, having checked its chain.
func (w *world) exported() string {
	w.t.Helper()
	records, previous := w.audit(index.AuditFilter{}), make([]byte, 32)
	for _, r := range records {
		check(w.t, r.Check(previous))
		previous = r.Hash
	}
	text, err := json.Marshal(records)
	check(w.t, err)
	return string(text)
}

func TestAuditRecordsWhatChangedAndOutlivesTheHistory(t *testing.T) {
	w := newWorld(t, driveSchema)
	by := index.Author{Key: "k1", Address: "10.0.0.1", Actor: "user:root", Reason: "joined", Stated: epoch.Add(-time.Hour)}
	check(t, w.apply(index.Transaction{Author: by, Updates: updates(t, "group:eng#member@user:ann", "doc:d#viewer@group:eng#member")}))
	w.write("group:eng#member@user:ann") // which changes nothing
	wantRefusal(t, w.apply(index.Transaction{Updates: updates(t, "doc:d#viewer@user:bob", "!group:eng#member@user:ann")}), index.TupleExists)
	w.now = w.now.Add(48 * time.Hour)
	check(t, w.apply(index.Transaction{Deletion: &index.Deletion{Filter: index.Filter{Type: "group"}}}))
	check(t, w.apply(many(index.MaxAuditItems+1, func(id string) index.Tuple {
		return index.Tuple{Object: index.Object{Type: "doc", ID: id}, Relation: "viewer", Subject: index.Subject{Type: "user", ID: "bob"}}
	})))
	w.now = w.now.Add(48 * time.Hour)
	check(t, w.db.Collect(t.Context(), w.now))
	w.exported()

	ann := w.audit(index.AuditFilter{Subject: "user:ann"})
	if len(ann) != 2 || ann[0].Author != by || ann[0].Revision != 2 || !ann[0].Time.Equal(epoch) || len(ann[0].Items) != 2 ||
		ann[1].Items[0] != (index.AuditItem{Action: "delete", Object: "group:eng", Relation: "member", Subject: "user:ann"}) {
		t.Errorf("Ann's records are %+v", ann)
	}
	for want, f := range map[string]index.AuditFilter{
		"1234": {}, "4321": {Backwards: true}, "34": {Since: epoch.Add(time.Second)}, "12": {Until: epoch.Add(time.Second)},
		"2": {Actor: "user:root"}, "23": {Object: "group:eng"}, "4": {Kind: index.AuditBulk}, "": {Subject: "user:ann", Object: "doc:d"},
	} {
		got := ""
		for _, r := range w.audit(f) {
			got += fmt.Sprint(r.Number)
		}
		if got != want {
			t.Errorf("%+v selects %q, want %q", f, got, want)
		}
	}
}

func TestErasureLeavesNoTraceOfTheNameAndAllElse(t *testing.T) {
	const name = "zebulon"
	w := newWorld(t, `caveat named(n string) { n != "" }
		definition user { relation manager: user; }
		definition doc { relation viewer: user | user with named; }`)
	for _, tx := range []index.Transaction{
		{Updates: updates(t, "doc:d#viewer@user:zebulon", "doc:d#viewer@user:ann"), Author: index.Author{Reason: "Zebulon joins"}},
		{Updates: updates(t, "user:zebulon#manager@user:ann", `doc:e#viewer@user:zebulon[named:{"n":"zebulon"}]`)},
		{Updates: updates(t, "doc:e#viewer@user:bob"), Author: index.Author{Actor: "user:zebulon", Key: "k", Address: "10.9.8.7", Reason: "for the launch"}},
		{Updates: updates(t, "doc:f#viewer@user:bob"), Author: index.Author{Metadata: `{"asker":"user:zebulon"}`}},
		{Updates: updates(t, "-doc:d#viewer@user:zebulon", "-user:zebulon#manager@user:ann", "-doc:e#viewer@user:zebulon")},
	} {
		check(t, w.apply(tx))
	}
	before, others := w.exported(), fmt.Sprint(w.audit(index.AuditFilter{Subject: "user:bob", Object: "doc:e"})[0].Items)
	check(t, w.apply(index.Transaction{Erase: "user:zebulon", Author: index.Author{Reason: "zebulon asked"}}))
	wantRefusal(t, w.apply(index.Transaction{Erase: "user:zebulon"}), index.NotRecorded)

	after := w.exported()
	if !strings.Contains(before, "10.9.8.7") || strings.Contains(strings.ToLower(after), name) || strings.Contains(after, "10.9.8.7") {
		t.Errorf("the log is still %s", after)
	}
	for _, kept := range []string{"user:ann", "user:bob", "for the launch"} {
		if strings.Count(before, kept) != strings.Count(after, kept) {
			t.Errorf("%s has gone from %s", kept, after)
		}
	}
	if got := fmt.Sprint(w.audit(index.AuditFilter{Subject: "user:bob", Object: "doc:e"})[0].Items); got != others {
		t.Errorf("Bob's items are %s, and were %s", got, others)
	}

	// Two sweeps, a history apart, take the name out of the dictionary.
	w.sweep()
	w.sweep()
	check(t, w.db.Collect(t.Context(), w.now))
	check(t, w.db.Scrub(t.Context()))
	var image strings.Builder
	snapshot := w.db.Snapshot()
	_, err := snapshot.WriteTo(&image)
	check(t, errors.Join(err, snapshot.Close()))
	if text := image.String(); strings.Contains(text, name) || !strings.Contains(text, "bob") {
		t.Errorf("what is stored has %q", regexp.MustCompile("(?s).{0,40}("+name+"|bob).{0,20}").FindAllString(text, -1))
	}
	w.want("doc:d#viewer@user:ann", nil, allowed)
	w.want("doc:d#viewer@user:zebulon", nil, denied)
}

func TestErasureFindsANameInAnyDress(t *testing.T) {
	w := newWorld(t, `caveat named(n string) { n != "" }
		definition user { relation manager: user | user with named; }`)
	for i, c := range []struct {
		erase, tuple string
		by           index.Author
	}{
		{erase: "user:zebulon", by: index.Author{Reason: "asked-by:user:zebulon"}},
		{erase: "user:zebulon", by: index.Author{Reason: "see https://hr.example/user:zebulon"}},
		{erase: "user:zebulon", by: index.Author{Metadata: `{"note":"for\nuser:zebulon"}`}},
		{erase: "user:zebulon", by: index.Author{Actor: "user:zebulon", Metadata: `{"note":"\u003czebulon\u003e"}`}},
		{erase: `CORP\zebulon`, by: index.Author{Actor: `CORP\zebulon`, Metadata: `{"actor":"CORP\\zebulon"}`}},
		{erase: "user:zebulon@example.com", by: index.Author{Actor: "user:zebulon@example.com", Metadata: `{"actor":"user:zebulon@example.com"}`}},
		{erase: "user:zebulon", tuple: `user:zebulon#manager@user:ann[named:{"n":"zebulon"}]`},
	} {
		check(t, w.apply(index.Transaction{Author: c.by, Updates: updates(t, cmp.Or(c.tuple, fmt.Sprint("user:ann#manager@user:m", i)))}))
		err := w.apply(index.Transaction{Erase: c.erase})
		w.exported()
		if r := w.audit(index.AuditFilter{Kind: index.AuditChange, Backwards: true})[0]; err != nil || strings.Contains(fmt.Sprint(r.Author, r.Items), "zebulon") {
			t.Errorf("erasing %s leaves %v %v: %v", c.erase, r.Author, r.Items, err)
		}
	}
}

// What such a reading has seen would pass for a text that was blanked without an erasure.
func TestAReadingThatAnErasureOvertakesFails(t *testing.T) {
	w := newWorld(t, driveSchema)
	w.write("doc:a#viewer@user:ann")
	var last error
	for r, err := range w.view().Audit(t.Context(), index.AuditFilter{}) {
		if last = err; r.Number == 1 {
			check(t, w.apply(index.Transaction{Erase: "user:ann"}))
		}
	}
	wantRefusal(t, last, index.Replaced)
}

// sweep lets a history go by, and applies the sweep that is then due.
func (w *world) sweep() {
	w.t.Helper()
	w.now = w.now.Add(time.Hour + 2*time.Second)
	s, err := w.view().Sweep(w.t.Context())
	if check(w.t, err); s == nil {
		w.t.Fatal("no sweep is due")
	}
	check(w.t, w.apply(index.Transaction{Sweep: s}))
}

func TestSweepsSpareWhatIsUsedAgain(t *testing.T) {
	w := newWorld(t, driveSchema, "doc:a#viewer@user:ann", "doc:b#viewer@user:bob", "doc:c#viewer@user:cat")
	w.write("-doc:a#viewer@user:ann", "-doc:b#viewer@user:bob", "-doc:c#viewer@user:cat")
	w.now = w.now.Add(2 * time.Hour)
	scanned, err := w.view().Sweep(t.Context())
	check(t, err)
	w.write("doc:a#viewer@user:ann") // between a sweep's scan and its turn in the log
	check(t, w.apply(index.Transaction{Sweep: scanned}))
	w.now = w.now.Add(59 * time.Minute)
	w.write("doc:b#viewer@user:bob") // between the two sweeps
	retained := w.view().Version().Revision
	w.now = w.now.Add(time.Minute)
	w.write("-doc:b#viewer@user:bob")
	w.now = w.now.Add(-59 * time.Minute)
	w.sweep()

	w.write("doc:new#viewer@user:cat")
	if got := w.tuples(); got != "doc:a#viewer@user:ann doc:new#viewer@user:cat" {
		t.Errorf("the tuples are %s", got)
	}
	w.want("doc:c#view@user:cat", nil, denied)
	old, err := w.view().At(retained)
	check(t, err)
	if d, err := old.Check(t.Context(), query(t, "doc:b#view@user:bob")); d.Access != allowed {
		t.Errorf("at a retained revision: %v, %v", d, err)
	}
	_, err = w.view().Verify(t.Context())
	check(t, err)
}

func TestABulkDeletionRecordsNoIDThatErasureWouldMiss(t *testing.T) {
	w := newWorld(t, driveSchema)
	check(t, w.apply(many(index.MaxAuditItems+1, func(id string) index.Tuple {
		return index.Tuple{Object: index.Object{Type: "doc", ID: id}, Relation: "viewer", Subject: index.Subject{Type: "user", ID: "zebulon"}}
	})))
	check(t, w.apply(index.Transaction{Deletion: &index.Deletion{Filter: index.Filter{Type: "doc", SubjectID: "zebulon"}}}))
	if log := w.exported(); strings.Contains(log, "zebulon") || !strings.Contains(log, "deleted doc:") {
		t.Errorf("the log is %s", log)
	}
}

// BenchmarkAuditSize reports what a record adds to the store, before compression.
// Each of its tuples names one of 10,000 people.
func BenchmarkAuditSize(b *testing.B) {
	for _, tuples := range []int{1, 100} {
		b.Run(fmt.Sprint(tuples), func(b *testing.B) {
			db, n := openDB(b, index.Options{}), 0
			for b.Loop() {
				r := index.AuditRecord{Kind: index.AuditChange, Revision: uint64(n), Author: index.Author{
					Key: "x7zjsywtwxs6", Address: "10.0.0.1", Actor: "user:admin", Reason: "joined the team",
				}}
				for range tuples {
					n++
					r.Items = append(r.Items, index.AuditItem{Action: "touch", Object: fmt.Sprint("doc:", n), Relation: "viewer", Subject: fmt.Sprint("user:", n%10_000)})
				}
				_, err := db.Apply("acme", &index.Transaction{Events: []index.AuditRecord{r}}, epoch)
				check(b, err)
			}
			snapshot := db.Snapshot()
			size, err := snapshot.WriteTo(io.Discard)
			check(b, errors.Join(err, snapshot.Close()))
			b.ReportMetric(float64(size)/float64(b.N), "B/record")
		})
	}
}
