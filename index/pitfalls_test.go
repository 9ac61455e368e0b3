package index_test

// Each test here is a kind of wrong answer that a Zanzibar system has shipped.

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/rosette-index/rosette/index"
)

const (
	denied      = index.Denied
	conditional = index.Conditional
	allowed     = index.Allowed
)

type values = map[string]any

func TestExclusionUnderAnArrowWithSeveralParents(t *testing.T) {
	w := newWorld(t, `definition user {}
		definition folder { relation member: user; relation banned: user; permission view = member - banned; }
		definition doc { relation folder: folder; permission view = folder->view; }`,
		"doc:d#folder@folder:a", "doc:d#folder@folder:b",
		"folder:a#member@user:ann", "folder:a#banned@user:ann", "folder:b#member@user:ann",
		"folder:a#member@user:bob", "folder:b#banned@user:bob",
		"folder:a#member@user:eve", "folder:a#banned@user:eve")
	w.want("doc:d#view@user:ann", nil, allowed)
	w.want("doc:d#view@user:bob", nil, allowed)
	w.want("doc:d#view@user:eve", nil, denied)
}

func TestWildcardsUnderIntersectionAndExclusion(t *testing.T) {
	w := newWorld(t, `definition user {}
		definition doc {
			relation viewer: user | user:*; relation banned: user | user:*; relation reader: user | user:*
			permission view = (viewer - banned) & reader
		}`,
		"doc:left#viewer@user:*", "doc:left#banned@user:eve", "doc:left#reader@user:ann", "doc:left#reader@user:eve",
		"doc:right#viewer@user:ann", "doc:right#reader@user:*",
		"doc:both#viewer@user:*", "doc:both#banned@user:eve", "doc:both#reader@user:*",
		"doc:none#viewer@user:ann", "doc:none#banned@user:*", "doc:none#reader@user:*")
	for doc, want := range map[string][3]index.Access{
		"left": {allowed, denied, denied}, "right": {allowed, denied, denied},
		"both": {allowed, denied, allowed}, "none": {denied, denied, denied},
	} {
		for i, user := range []string{"ann", "eve", "stranger"} {
			w.want("doc:"+doc+"#view@user:"+user, nil, want[i])
		}
	}
}

const caveatedFolders = `definition user {}
	caveat first(one bool) { one }
	caveat second(two bool) { two }
	definition folder {
		relation parent: folder | folder with first | folder with second
		relation viewer: user
		permission view = viewer + parent->view
	}`

func TestTwoCaveatedPathsToOneAncestor(t *testing.T) {
	w := newWorld(t, caveatedFolders, "folder:top#viewer@user:ann",
		"folder:f#parent@folder:a[first]", "folder:a#parent@folder:top",
		"folder:f#parent@folder:b[second]", "folder:b#parent@folder:top")
	const q = "folder:f#view@user:ann"
	w.want(q, values{"one": true, "two": false}, allowed)
	w.want(q, values{"one": false, "two": true}, allowed)
	w.want(q, values{"one": false}, conditional)
	w.want(q, values{"one": false, "two": false}, denied)
}

func TestNoAnswerOutlivesItsContextOrRevision(t *testing.T) {
	w := newWorld(t, caveatedFolders, "folder:top#viewer@user:ann", "folder:f#parent@folder:top[first]")
	const q = "folder:f#view@user:ann"
	w.want(q, values{"one": true}, allowed)
	w.want(q, nil, conditional)
	before := w.view()
	w.write(`folder:f#parent@folder:top[first:{"one":false}]`)
	w.want(q, values{"one": true}, denied) // the tuple's context wins
	if d, err := before.Check(t.Context(), query(t, q)); err != nil || fmt.Sprint(d.Access, d.Missing) != "conditional [one]" {
		t.Errorf("the earlier revision says %v, %v", d, err)
	}
}

func TestCyclesUnderIntersectionAndExclusion(t *testing.T) {
	w := newWorld(t, `definition user {}
		definition group {
			relation member: user | group#active
			relation licensed: user
			relation banned: user | group#banned
			permission active = (member & licensed) - banned
		}`,
		"group:a#member@group:b#active", "group:b#member@group:a#active", "group:b#member@group:c#active",
		"group:a#banned@group:x#banned", "group:x#banned@group:a#banned", "group:x#banned@user:eve",
		"group:c#member@user:ann", "group:c#member@user:eve")
	for _, user := range []string{"ann", "eve", "bob"} {
		w.write("group:a#licensed@user:"+user, "group:b#licensed@user:"+user, "group:c#licensed@user:"+user)
	}
	// Asking about b meets a while b is undecided. That must not stick to a.
	w.want("group:b#active@user:ann", nil, allowed)
	w.want("group:a#active@user:ann", nil, allowed)
	w.want("group:a#active@user:eve", nil, denied)
	w.want("group:a#active@user:bob", nil, denied) // a cycle does not grant itself
}

func TestCycleThroughAnExclusionIsAnError(t *testing.T) {
	w := newWorld(t, `definition user {}
		definition group { relation member: user; relation banned: group#active; permission active = member - banned; }`,
		"group:a#member@user:ann", "group:b#member@user:ann", "group:a#banned@group:b#active")
	w.want("group:a#active@user:ann", nil, denied)
	w.write("group:b#banned@group:a#active")
	q := query(t, "group:a#active@user:ann")
	d, err := w.view().Check(t.Context(), q)
	if wantRefusal(t, err, index.NegativeCycle, "exclusion"); d.Access != denied {
		t.Errorf("the failure came with %v", d.Access)
	}
	_, err = collect(w.view().Objects(t.Context(), q, index.Position{}))
	wantRefusal(t, err, index.NegativeCycle)
	_, err = collect(w.view().Subjects(t.Context(), q, index.Position{}))
	wantRefusal(t, err, index.NegativeCycle)
}

func TestArrowOverMixedSubjectForms(t *testing.T) {
	w := newWorld(t, `definition user {}
		definition folder { relation parent: folder; relation viewer: user; }
		definition doc { relation folder: folder | folder#parent; permission view = folder->viewer; permission every = folder.all(viewer); }`,
		"doc:d#folder@folder:a", "doc:d#folder@folder:b#parent", "folder:b#parent@folder:c",
		"folder:a#viewer@user:ann", "folder:b#viewer@user:bob", "folder:c#viewer@user:eve")
	w.want("doc:d#view@user:ann", nil, allowed)
	w.want("doc:d#view@user:bob", nil, allowed)
	w.want("doc:d#view@user:eve", nil, denied)
	w.want("doc:d#every@user:ann", nil, denied)
}

func TestReverseWalkTakesBothPathsOfOneRelation(t *testing.T) {
	w := newWorld(t, `definition user { relation special: user; }
		definition doc { relation viewer: user; permission view = viewer + viewer->special; }`,
		"doc:own#viewer@user:ann", "doc:lent#viewer@user:bob", "user:bob#special@user:ann")
	w.want("doc:own#view@user:ann", nil, allowed)
	w.want("doc:lent#view@user:ann", nil, allowed)
	w.want("doc:own#view@user:bob", nil, denied)
}

func TestWildcardDoesNotMatchAUserset(t *testing.T) {
	w := newWorld(t, `definition user {}
		definition group { relation member: user; }
		definition doc { relation viewer: group:* | group#member; }`,
		"doc:d#viewer@group:*", "group:eng#member@user:ann")
	w.want("doc:d#viewer@group:eng", nil, allowed)
	w.want("doc:d#viewer@group:eng#member", nil, denied)
	w.want("doc:d#viewer@user:ann", nil, denied)
}

func TestMoreThan65535TuplesOnOneObject(t *testing.T) {
	const n = 70_000
	tuples := make([]string, 0, 2*n)
	for i := range n {
		tuples = append(tuples, fmt.Sprint("doc:d#banned@group:", i, "#member"), fmt.Sprint("group:", i, "#member@user:", i))
	}
	w := newWorld(t, `definition user {}
		definition group { relation member: user; }
		definition doc { relation viewer: user:*; relation banned: group#member; permission view = viewer - banned; }`,
		append(tuples, "doc:d#viewer@user:*")...)
	w.write("-doc:d#banned@group:65536#member")
	for user, want := range map[string]index.Access{"0": denied, "65535": denied, "65536": allowed, "65537": denied, "69999": denied} {
		w.want("doc:d#view@user:"+user, nil, want)
	}
}

const bannedFolders = `definition user {}
	definition folder {
		relation parent: folder; relation viewer: user; relation banned: user
		permission view = (viewer + parent->view) - banned
	}`

func chain(format string, n int) []string {
	links := make([]string, n)
	for i := range links {
		links[i] = fmt.Sprintf(format, i, i+1)
	}
	return links
}

func TestCancelledQueryIsNotAnAnswer(t *testing.T) {
	w := newWorld(t, bannedFolders, append(chain("folder:%d#parent@folder:%d", 500), "folder:500#viewer@user:ann")...)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	q := query(t, "folder:0#view@user:ann")
	_, checkErr := w.view().Check(ctx, q)
	_, objectsErr := collect(w.view().Objects(ctx, q, index.Position{}))
	_, subjectsErr := collect(w.view().Subjects(ctx, q, index.Position{}))
	for _, err := range []error{checkErr, objectsErr, subjectsErr} {
		if !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled query returned %v", err)
		}
	}
	w.want("folder:0#view@user:ann", nil, allowed)
}

// A ban that cannot be read looks like no ban.
func TestFailedReadIsNotAnAnswer(t *testing.T) {
	source := newWorld(t, bannedFolders, "folder:a#viewer@user:eve", "folder:a#banned@user:eve", "folder:b#viewer@user:eve")
	for i := range 30 { // enough to put those in different blocks of a table
		source.write(chain(fmt.Sprint("folder:", i, "x%d#viewer@user:%d"), 200)...)
	}
	var countdown atomic.Int64
	fs := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt && countdown.Add(-1) == 0 {
			return errorfs.ErrInjected
		}
		return nil
	}))
	w := &world{t, openDB(t, index.Options{FS: fs, CacheSize: 1}), epoch}
	failures := 0
	for n := range int64(25) {
		check(t, w.db.Restore(snapshotOf(t, source.db))) // which empties the cache
		countdown.Store(n + 1)
		q := query(t, "folder:a#view@user:eve")
		d, checkErr := w.view().Check(t.Context(), q)
		found, listErr := collect(w.view().Objects(t.Context(), q, index.Position{}))
		if d.Access != denied || listErr == nil && (len(found) != 1 || found[0].ID != "b") {
			t.Errorf("with read %d failing, Check = %v and Objects = %v", n+1, d, found)
		}
		if checkErr != nil || listErr != nil {
			failures++
		}
		countdown.Store(0)
		w.want("folder:a#view@user:eve", nil, denied)
		w.want("folder:b#view@user:eve", nil, allowed)
	}
	if failures < 5 {
		t.Errorf("only %d queries met the fault", failures)
	}
}
