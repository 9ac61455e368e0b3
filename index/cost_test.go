package index_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/index"
)

const driveSchema = `definition user {}
	definition group { relation member: user | group#member; }
	definition folder {
		relation parent: folder; relation viewer: user | group#member; relation editor: user
		permission view = viewer + parent->view
		permission edit = editor + parent->edit
	}
	definition doc {
		relation parent: folder; relation viewer: user | group#member; relation banned: user
		permission view = (viewer + parent->view) - banned
	}`

// total returns how many sets and guards were read.
func total(m *index.Meter) (n int) {
	for _, c := range m.Costs() {
		n += c.Sets + c.Guards
	}
	return n
}

// reads returns how many sets it takes to allow user:0 and to deny user:outsider.
func (w *world) reads() (counts [2]int) {
	w.t.Helper()
	w.write("doc:d#parent@folder:f", "folder:f#viewer@group:0#member", "group:other#member@user:outsider")
	for i, test := range []struct {
		user string
		want index.Access
	}{{"0", allowed}, {"outsider", denied}} {
		v, meter := w.view().Metered()
		d, err := v.Check(w.t.Context(), query(w.t, "doc:d#view@user:"+test.user))
		n := total(meter)
		if counts[i] = n; err != nil || d.Access != test.want || n == 0 {
			w.t.Fatalf("user:%s is %v after %d reads, %v", test.user, d.Access, n, err)
		}
	}
	return counts
}

func TestCheckReadsOnlyTheStopsOfADeepGroup(t *testing.T) {
	at := func(depth int) [2]int {
		return newWorld(t, driveSchema, append(chain("group:%d#member@group:%d#member", depth), fmt.Sprint("group:", depth, "#member@user:0"))...).reads()
	}
	shallow, flat, deep := at(10), at(128), at(1000)
	if t.Log("reads to allow and to deny:", shallow, deep); flat != shallow {
		t.Errorf("a check reads %v sets at depth 10, and %v at depth 128", shallow, flat)
	}
	// There is a stop every 64 groups at most, which is read from each end.
	if deep[0] > shallow[0]+2*(1000/64+2) || deep[1] > shallow[1]+2 {
		t.Errorf("a check reads %v sets at depth 10, and %v at depth 1,000", shallow, deep)
	}
}

func TestCheckReadsNoMoreAtAnyGroupSize(t *testing.T) {
	of := func(size int) [2]int {
		w := newWorld(t, driveSchema)
		members := make([]index.Update, size)
		for i := range members {
			members[i] = index.Update{Op: index.Touch, Tuple: index.Tuple{
				Object: index.Object{Type: "group", ID: "0"}, Relation: "member", Subject: index.Subject{Type: "user", ID: strconv.Itoa(i)},
			}}
		}
		check(t, w.apply(index.Transaction{Updates: members}))
		return w.reads()
	}
	small, huge := of(10), of(1_000_000)
	if t.Log("reads to allow and to deny:", small); huge != small {
		t.Errorf("a check reads %v sets in a group of ten, and %v in one of a million", small, huge)
	}
}

func TestClosuresFollowFromTheSchema(t *testing.T) {
	// Groups have one. Folders share one between view and edit. Docs have none.
	if n := len(newWorld(t, driveSchema).view().Closures()); n != 2 {
		t.Errorf("the schema has %d closures", n)
	}
}

func TestDepthIsNoError(t *testing.T) {
	const depth = 20_000
	w := newWorld(t, bannedFolders, append(chain("folder:%d#parent@folder:%d", depth),
		fmt.Sprint("folder:", depth, "#viewer@user:ann"), fmt.Sprint("folder:", depth, "#viewer@user:eve"), "folder:7#banned@user:eve")...)
	w.want("folder:0#view@user:ann", nil, allowed)
	w.want("folder:0#view@user:eve", nil, denied)
}

func TestEveryoneOnADeepChainOfExclusions(t *testing.T) {
	w := newWorld(t, bannedFolders, append(chain("folder:%d#parent@folder:%d", 3000), chain("folder:%d#viewer@user:%d", 3000)...)...)
	if found, err := collect(w.view().Subjects(t.Context(), query(t, "folder:0#view@user:any"), index.Position{})); len(found) != 3000 {
		t.Errorf("found %d subjects, %v", len(found), err)
	}
}

func TestSchemaDepthIsLimited(t *testing.T) {
	for _, link := range []string{"permission perm%d = viewer & perm%d", "permission perm%d = viewer + perm%d"} {
		schema := "definition doc { relation viewer: doc; relation perm3000: doc\n" + strings.Join(chain(link, 3000), "\n") + "\n}"
		wantRefusal(t, newWorld(t, "").apply(index.Transaction{Schema: schema}), index.OverLimit, "levels deep")
	}
}

func TestScanningInATransactionIsLimited(t *testing.T) {
	w := newWorld(t, bannedFolders, chain("folder:%d#viewer@user:%d", 20_000)...)
	unmatched := index.Precondition{Filter: index.Filter{IDPrefix: "x"}}
	wantRefusal(t, w.apply(index.Transaction{Preconditions: slices.Repeat([]index.Precondition{unmatched}, 1000)}), index.OverLimit, "filters")
}
