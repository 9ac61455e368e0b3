package index_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
)

func TestExplain(t *testing.T) {
	w := newWorld(t, `use expiration
		caveat office(hour int) { hour < 17 }
		definition user {}
		definition group { relation member: user | user with expiration | group#member; }
		definition doc {
			relation viewer: user with office | group#member
			relation banned: group#member
			permission view = viewer - banned
		}`,
		"doc:d#viewer@group:all#member", "group:all#member@group:eng#member", "group:eng#member@group:all#member",
		"group:eng#member@user:ann", "group:eng#member@user:eve", "doc:d#banned@group:gone#member", "group:gone#member@user:eve",
		"group:eng#member@user:old[expiration:2020-01-01T00:00:00Z]", "doc:d#viewer@user:bob[office]")
	for question, want := range map[string]string{
		"ann":      "allowed doc:d#viewer@group:all#member group:all#member@group:eng#member group:eng#member@user:ann",
		"eve":      "denied; 0 doc:d#banned@group:gone#member group:gone#member@user:eve",
		"old":      "denied; 1 group:eng#member@user:old[expiration:2020-01-01T00:00:00Z]; 4 doc:d#viewer; 4 group:all#member",
		"bob 20":   "denied; 2 doc:d#viewer@user:bob[office]; 4 group:all#member; 4 group:eng#member",
		"bob":      "conditional doc:d#viewer@user:bob[office]; 3 doc:d#viewer@user:bob[office]; 4 group:all#member; 4 group:eng#member",
		"stranger": "denied; 4 doc:d#viewer; 4 group:all#member; 4 group:eng#member",
	} {
		user, hour, given := strings.Cut(question, " ")
		q := query(t, "doc:d#view@user:"+user)
		if given {
			q.Context = values{"hour": hour}
		}
		x, err := w.view().Explain(t.Context(), q)
		check(t, err)
		list := func(tuples []index.Tuple) (text string) {
			for _, tuple := range tuples {
				text += " " + tuple.String()
			}
			return text
		}
		got := x.Access.String() + list(x.Grant)
		for _, o := range x.Obstacles {
			if got += fmt.Sprint("; ", o.Kind, list(o.Tuples)); o.Kind == index.MissingGrant {
				got += " " + o.Object.String() + "#" + o.Relation
			}
		}
		if got != want {
			t.Errorf("%s:\n got %s\nwant %s", question, got, want)
		}
	}
}

func TestDecisionSaysWhenItCouldChange(t *testing.T) {
	w := newWorld(t, `use expiration
		definition user {}
		definition doc {
			relation viewer: user | user with expiration
			relation banned: user with expiration
			permission view = viewer - banned // @sensitive
		}`,
		"doc:a#viewer@user:ann[expiration:2030-01-01T00:01:00Z]", "doc:b#viewer@user:ann", "doc:b#banned@user:ann[expiration:2030-01-01T00:02:00Z]")
	for question, want := range map[string]index.Decision{
		"doc:a#view@user:ann":   {Access: allowed, Expires: epoch.Add(time.Minute), Sensitive: true},
		"doc:b#view@user:ann":   {Access: denied, Expires: epoch.Add(2 * time.Minute), Sensitive: true},
		"doc:b#viewer@user:ann": {Access: allowed},
	} {
		if got, err := w.view().Check(t.Context(), query(t, question)); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: got %v, %v; want %v", question, got, err, want)
		}
	}
}

// Lists of thousands are put together from windows, some scanned and some not.
func TestLongListsAtEveryDensity(t *testing.T) {
	const docs, folders = 30_000, 1500
	var tuples []string
	for doc := range docs {
		if tuples = append(tuples, fmt.Sprintf("doc:%d#parent@folder:%d", doc, doc*7%folders)); doc%11 == 0 {
			tuples = append(tuples, fmt.Sprintf("doc:%d#banned@user:2", doc))
		}
	}
	strides := []int{1, 2, 20, 700}
	for _, stride := range strides {
		for folder := 0; folder < folders; folder += stride {
			tuples = append(tuples, fmt.Sprintf("folder:%d#viewer@user:%d", folder, stride))
		}
	}
	v := newWorld(t, driveSchema, tuples...).view()
	for _, stride := range strides {
		var want []string
		for doc := range docs {
			if doc*7%folders%stride == 0 && (stride != 2 || doc%11 != 0) {
				want = append(want, strconv.Itoa(doc))
			}
		}
		q, from := query(t, fmt.Sprint("doc:any#view@user:", stride)), index.Position{}
		for _, rest := range [][]string{want, want[len(want)/3+1:]} {
			found, err := collect(v.Objects(t.Context(), q, from))
			if err != nil || !slices.EqualFunc(found, rest, func(m index.Match, id string) bool { return m.ID == id }) {
				t.Fatalf("user:%d has %d docs, %v; want %d", stride, len(found), err, len(rest))
			}
			from = found[len(found)/3].Next
		}
	}
}
