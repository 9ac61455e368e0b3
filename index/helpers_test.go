package index_test

import (
	"errors"
	"iter"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/index"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openDB(t testing.TB, options index.Options) *index.DB {
	t.Helper()
	if options.FS == nil {
		options.FS = vfs.NewMem()
	}
	if options.CacheSize == 0 {
		options.CacheSize = 64 << 20
	}
	db, err := index.Open("index", options)
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	return db
}

func reasonOf(err error) index.Reason {
	if e, ok := errors.AsType[*index.Error](err); ok {
		return e.Reason
	}
	return ""
}

func wantRefusal(t *testing.T, err error, reason index.Reason, mentions ...string) {
	t.Helper()
	if reasonOf(err) != reason {
		t.Fatalf("got error %v (%q), want a refusal for %q", err, reasonOf(err), reason)
	}
	for _, text := range mentions {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("error %q does not mention %q", err, text)
		}
	}
}

func collect[T any](results iter.Seq2[T, error]) ([]T, error) {
	var all []T
	for result, err := range results {
		if err != nil {
			return nil, err
		}
		all = append(all, result)
	}
	return all, nil
}

// updates parses tuples: "-" before one deletes it, and "!" creates it.
func updates(t testing.TB, lines ...string) []index.Update {
	t.Helper()
	var all []index.Update
	for _, line := range lines {
		op := map[byte]index.Op{'-': index.Delete, '!': index.Create}[line[0]]
		if op == 0 {
			op = index.Touch
		} else {
			line = line[1:]
		}
		tuple, err := index.ParseTuple(line)
		check(t, err)
		all = append(all, index.Update{Op: op, Tuple: tuple})
	}
	return all
}

// A world is one tenant with a clock that the test moves.
type world struct {
	t   *testing.T
	db  *index.DB
	now time.Time
}

func newWorld(t *testing.T, schema string, tuples ...string) *world {
	t.Helper()
	w := &world{t, openDB(t, index.Options{History: time.Hour}), epoch}
	check(t, w.apply(index.Transaction{Schema: schema, Updates: updates(t, tuples...)}))
	return w
}

func (w *world) apply(tx index.Transaction) error {
	_, err := w.db.Apply("acme", &tx, w.now)
	return err
}

func (w *world) write(tuples ...string) {
	w.t.Helper()
	check(w.t, w.apply(index.Transaction{Updates: updates(w.t, tuples...)}))
}

func (w *world) view() index.View { return w.db.View("acme", w.now) }

func (w *world) tuples() string {
	w.t.Helper()
	found, err := collect(w.view().Tuples(w.t.Context(), index.Filter{}, index.Position{}))
	check(w.t, err)
	var texts []string
	for _, tuple := range found {
		texts = append(texts, tuple.String())
	}
	return strings.Join(texts, " ")
}

// query parses a question that is written like a tuple.
func query(t testing.TB, text string) index.Query {
	t.Helper()
	tuple, err := index.ParseTuple(text)
	check(t, err)
	return index.Query{Object: tuple.Object, Permission: tuple.Relation, Subject: tuple.Subject}
}

// accessIn reads one id's access off the results of a lookup.
func accessIn(matches []index.Match, id string) index.Access {
	access := index.Denied
	for _, m := range matches {
		switch m.ID {
		case id:
			return m.Access
		case index.Wildcard:
			access = m.Access
			for _, except := range m.Except {
				if except.ID == id {
					access = except.Access
				}
			}
		}
	}
	return access
}

// want asks a question as a check and as both lookups.
func (w *world) want(question string, context map[string]any, want index.Access) {
	w.t.Helper()
	q, v, ctx := query(w.t, question), w.view(), w.t.Context()
	q.Context = context
	decision, err := v.Check(ctx, q)
	check(w.t, err)
	objects, err := collect(v.Objects(ctx, q, index.Position{}))
	check(w.t, err)
	subjects, err := collect(v.Subjects(ctx, q, index.Position{}))
	check(w.t, err)
	if o, s := accessIn(objects, q.Object.ID), accessIn(subjects, q.Subject.ID); decision.Access != want || o != want || s != want {
		w.t.Errorf("%s with %v: check says %v, Objects %v and Subjects %v; want %v", question, context, decision.Access, o, s, want)
	}
}
