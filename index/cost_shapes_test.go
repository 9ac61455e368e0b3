package index_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
)

const teams = `use expiration
	caveat until(now int, deadline int) { now < deadline }
	definition user {}
	definition team {
		relation member: user | team#member | user with until | team#member with until | team#member with expiration
	}`

// bindingSchema has role bindings, whose permission is spelt in some way.
func bindingSchema(read string) string {
	return teams + `
	definition role {
		relation includes: role; relation reads: user:*; relation other: user:*
		permission read = reads + includes->read
	}
	definition binding {
		relation holder: user | team#member; relation role: role; relation paused: user:*
		permission held = holder
		permission granted = role->read
		permission read = ` + read + `
	}
	definition space {
		relation parent: space; relation bound: binding; relation sealed: user:*
		permission read = bound->read + (parent->read - sealed)
	}`
}

// bindings puts n of them above space:leaf. Ann's has a role that reads, and Bob's has not.
func bindings(n int) []string {
	return slices.Concat(
		series("space:top#bound@binding:%d", n), series("binding:%[1]d#holder@user:%[1]d", n), series("binding:%d#role@role:reader", n),
		[]string{
			"space:leaf#parent@space:top", "role:reader#reads@user:*", "role:idle#other@user:*", "team:t#member@user:ann",
			"space:top#bound@binding:a", "binding:a#holder@team:t#member", "binding:a#role@role:reader",
			"space:top#bound@binding:b", "binding:b#holder@user:bob", "binding:b#role@role:idle",
		})
}

const catalogue = teams + `
	definition area {
		relation parent: area; relation child: area | table; relation reader: user | team#member
		permission read = reader + parent->read
		permission see = read + child->see
	}
	definition table {
		relation parent: area; relation reader: user
		permission see = reader + parent->read
	}`

func folderSchema(read string) string {
	return teams + `
	definition org { relation staff: user; }
	definition folder {
		relation parent: folder; relation org: org; relation barred: user
		relation reader: user | team#member | team#member with until
		permission read = ` + read + `
	}
	definition doc {
		relation parent: folder; relation reader: team#member with until
		permission read = reader + parent->read
	}`
}

const (
	valid  = `[until:{"deadline":9}]`
	lapsed = `[until:{"deadline":1}]`
)

// costOf returns how many sets and guards it takes to ask something.
func (w *world) costOf(ask func(index.View)) int {
	v, meter := w.view().Metered()
	ask(v)
	return total(meter)
}

func timed(t *testing.T, question string) index.Query {
	q := query(t, question)
	q.Context = values{"now": 5.0}
	return q
}

// In each of these Ann is allowed and Bob is not, whatever the size.
func TestCheckReadsNoMoreOfALargerShape(t *testing.T) {
	type shape struct {
		schema, object string
		tuples         func(n int) []string
	}
	plainFolders := folderSchema("reader + parent->read")
	shapes := map[string]shape{
		"unused roles": {bindingSchema("holder & role->read"), "space:leaf#read", func(n int) []string {
			return append(bindings(500), series("role:%d#reads@user:*", n)...)
		}},
		"other organisations": {bindingSchema("role->read & holder"), "space:leaf#read", func(n int) []string {
			return slices.Concat(bindings(500), series("space:o%[1]d#bound@binding:o%[1]d", n), series("binding:o%[1]d#holder@user:o%[1]d", n),
				series("binding:o%[1]d#role@role:%[1]d", n), series("role:%d#reads@user:*", n))
		}},
		"descendants": {catalogue, "area:top#see", func(n int) []string {
			return slices.Concat([]string{"area:top#child@area:mid", "area:mid#parent@area:top", "table:7#reader@user:ann", "table:x#reader@user:bob"},
				series("area:mid#child@table:%d", n), series("table:%d#parent@area:mid", n))
		}},
		"caveated usersets": {plainFolders, "doc:d#read", func(n int) []string {
			return append(series("doc:d#reader@team:%d#member"+valid, n), "team:7#member@user:ann", "team:x#member@user:bob", "doc:d#reader@team:x#member"+lapsed)
		}},
		"a subject in many caveated teams": {plainFolders, "folder:f#read", func(n int) []string {
			return slices.Concat(series("team:%d#member@user:ann"+valid, n), series("team:%d#member@user:bob"+lapsed, n), []string{"folder:f#reader@team:7#member"})
		}},
	}
	for _, read := range []string{"holder & role->read", "role->read & holder", "granted & held", "(held & granted) - paused"} {
		shapes["bindings, as "+read] = shape{bindingSchema(read), "space:leaf#read", bindings}
	}
	for _, guard := range []string{valid, "[expiration:2090-01-01T00:00:00Z]"} {
		shapes["nestings with "+guard] = shape{plainFolders, "folder:f#read", func(n int) []string {
			return append(series("team:all#member@team:%d#member"+guard, n), "folder:f#reader@team:all#member",
				"team:7#member@user:ann"+valid, "team:8#member@user:bob"+lapsed)
		}}
	}
	for name, s := range shapes {
		t.Run(name, func(t *testing.T) {
			var costs [2][2]int
			for i, n := range []int{1000, 10_000} {
				w := newWorld(t, s.schema, s.tuples(n)...)
				for j, user := range []string{"ann", "bob"} {
					costs[i][j] = w.costOf(func(v index.View) {
						if d, err := v.Check(t.Context(), timed(t, s.object+"@user:"+user)); err != nil || d.Access != []index.Access{allowed, denied}[j] {
							t.Errorf("%s is %v at size %d, %v", user, d.Access, n, err)
						}
					})
				}
			}
			if small, large := costs[0], costs[1]; large[0] > small[0] || large[1] > small[1] || min(large[0], large[1]) == 0 || max(large[0], large[1]) > 100 {
				t.Errorf("allowing and denying read %v at size 1,000, and %v at 10,000", small, large)
			}
		})
	}
}

func TestPermissionsShareTheSubjectsSide(t *testing.T) {
	schema := teams + "definition role {" + strings.Join(series("relation may%d: user:*;", 20), "") +
		"} definition binding { relation holder: user | team#member; relation role: role;" + strings.Join(series("permission may%[1]d = holder & role->may%[1]d;", 20), "") +
		"} definition space { relation bound: binding;" + strings.Join(series("permission may%[1]d = bound->may%[1]d;", 20), "") + "}"
	w := newWorld(t, schema, slices.Concat(series("space:s#bound@binding:%d", 1000), series("binding:%[1]d#holder@team:%[1]d#member", 1000),
		series("team:%d#member@user:ann", 50), []string{"binding:3#role@role:r", "role:r#may7@user:*"})...)
	q := query(t, "space:s#may7@user:ann")
	one := w.costOf(func(v index.View) { _, _ = v.Check(t.Context(), q) })
	all := w.costOf(func(v index.View) {
		if held, err := collect(v.Permissions(t.Context(), q, index.Position{})); err != nil || len(held) != 1 || held[0].ID != "may7" {
			t.Errorf("ann holds %v, %v", held, err)
		}
	})
	if all > 2*one {
		t.Errorf("one check reads %d sets, and twenty permissions %d", one, all)
	}
}

// tree has n folders, each with three children, and a doc in each. The docs are in another order.
func tree(n int) (tuples []string) {
	for i := range n {
		tuples = append(tuples, fmt.Sprintf("doc:%d#parent@folder:%d", i, i*7919%n), fmt.Sprintf("folder:%d#org@org:o", i), fmt.Sprintf("folder:%d#parent@folder:%d", i+1, i/3))
	}
	return append(tuples, "folder:0#reader@user:ann", "org:o#staff@user:ann")
}

// page returns the ids of one, and where the next begins.
func page(t *testing.T, v index.View, q index.Query, from index.Position, size int) (ids []string, next index.Position) {
	t.Helper()
	for m, err := range v.Objects(t.Context(), q, from) {
		if check(t, err); len(ids) == size {
			break
		}
		ids, next = append(ids, m.ID), m.Next
	}
	return ids, next
}

func TestAPageCostsItsOwnResults(t *testing.T) {
	for name, s := range map[string]struct {
		read   string
		tuples func(n int) []string
	}{
		"an exclusion at each level":    {"(reader + parent->read) - barred", tree},
		"an intersection at each level": {"org->staff & (reader + parent->read)", tree},
		"a caveat on each grant": {"reader + parent->read", func(n int) []string {
			return append(series("doc:%d#reader@team:t#member"+valid, n), "team:t#member@user:ann")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			const size = 100
			var firsts []int
			for _, n := range []int{2000, 20_000} {
				w := newWorld(t, folderSchema(s.read), s.tuples(n)...)
				var from index.Position
				var costs []int
				for want := range slices.Chunk(series("%d", n), size) {
					costs = append(costs, w.costOf(func(v index.View) {
						var ids []string
						if ids, from = page(t, v, timed(t, "doc:x#read@user:ann"), from, size); !slices.Equal(ids, want) {
							t.Fatalf("a page is %v, want %v", ids, want)
						}
					}))
				}
				// Pages differ a little, as their objects do, and as the sets that their stakes pay for.
				sum := 0
				for _, cost := range costs {
					sum += cost
				}
				if firsts = append(firsts, costs[0]); sum > len(costs)*costs[0] || costs[len(costs)-1] > costs[0] || slices.Max(costs) > 2*costs[0] {
					t.Errorf("of %d docs, the pages read %v", n, costs)
				}
			}
			if firsts[1] > 2*firsts[0] { // the tree is a third deeper
				t.Errorf("the first page reads %d of 2,000 docs, and %d of 20,000", firsts[0], firsts[1])
			}
		})
	}
}

func TestAPageOfSubjectsJudgesOnlyItsOwn(t *testing.T) {
	var costs []int
	for _, n := range []int{1000, 10_000} {
		w := newWorld(t, folderSchema("reader"), append(series("team:t#member@user:%d"+valid, n), "folder:f#reader@team:t#member")...)
		q := timed(t, "folder:f#read@user:x")
		costs = append(costs, w.costOf(func(v index.View) {
			for m, err := range v.Subjects(t.Context(), q, index.Position{}) {
				if check(t, err); m.ID == "50" {
					break
				}
			}
		}))
		if count, err := w.view().CountSubjects(t.Context(), q); err != nil || count != (index.Count{Allowed: n}) {
			t.Errorf("%v of %d are allowed, %v", count, n, err)
		}
	}
	if costs[1] > costs[0] || costs[0] > 200 {
		t.Errorf("the first page reads %v of 1,000 and of 10,000 members", costs)
	}
}

func TestWhoCrossesBindingsTogether(t *testing.T) {
	w := newWorld(t, bindingSchema("role->read & holder"), slices.Concat(bindings(10), series("space:top#bound@binding:x%d", 5000),
		series("binding:x%[1]d#holder@user:x%[1]d", 5000), series("binding:x%d#role@role:idle", 5000))...)
	if cost := w.costOf(func(v index.View) {
		if count, err := v.CountSubjects(t.Context(), query(t, "space:leaf#read@user:x")); err != nil || count.Allowed != 11 {
			t.Errorf("%v are allowed, %v", count, err)
		}
	}); cost > 100 {
		t.Errorf("finding eleven holders among 5,000 bindings reads %d sets", cost)
	}
}

// A page takes up what the last one solved. It must not if anything that was rested on differs.
func TestALaterPageRestsOnNothingStale(t *testing.T) {
	const docs = 300
	for name, change := range map[string]func(*world, *index.Query){
		"nothing":      nil,
		"the context":  func(_ *world, q *index.Query) { q.Context["now"] = 10.0 },
		"the subject":  func(_ *world, q *index.Query) { q.Subject.ID = "bob" },
		"the time":     func(w *world, _ *index.Query) { w.now = w.now.Add(time.Minute) },
		"the revision": func(w *world, _ *index.Query) { w.write("folder:f#barred@user:ann") },
	} {
		w := newWorld(t, folderSchema("(reader + parent->read) - barred"), append(series("doc:%d#parent@folder:f", docs),
			"folder:f#reader@team:all#member", "team:all#member@team:t#member[expiration:2030-01-01T00:01:00Z]", "team:t#member@user:ann"+valid)...)
		q := timed(t, "doc:x#read@user:ann")
		_, from := page(t, w.view(), q, index.Position{}, 10)
		want := docs - 10
		if change != nil {
			change(w, &q)
			want = 0
		}
		v, meter := w.view().Metered()
		if ids, _ := page(t, v, q, from, docs); len(ids) != want {
			t.Errorf("after a change of %s, %d docs are left, want %d", name, len(ids), want)
		} else if change == nil && slices.ContainsFunc(meter.Costs(), func(c index.Cost) bool { return c.Type != "doc" }) {
			t.Errorf("a second page read %v", meter.Costs())
		}
	}
}

// A trial gives its new names ids that lie far beyond the others.
func TestAListOfATrialSkipsTheGapInItsIDs(t *testing.T) {
	w := newWorld(t, folderSchema("(reader + parent->read) - barred"), "folder:a#reader@user:ann")
	v, err := w.view().Try(&index.Transaction{Updates: updates(t, "folder:new#parent@folder:a")})
	check(t, err)
	v, meter := v.With(index.Strategy{Lean: -62}).Metered()
	q := query(t, "folder:x#read@user:ann")
	ids, _ := page(t, v, q, index.Position{}, 10)
	if n, err := v.CountObjects(t.Context(), q); err != nil || n.Allowed != 2 || fmt.Sprint(ids) != "[a new]" || total(meter) > 10_000 {
		t.Errorf("it lists %v and counts %v in %d reads, %v", ids, n, total(meter), err)
	}
}

func TestALookupOfATrialStartsFromItsNewNames(t *testing.T) {
	v, err := newWorld(t, teams).view().Try(&index.Transaction{Updates: updates(t, "team:all#member@team:new#member")})
	check(t, err)
	q := query(t, "team:all#member@team:new#member")
	objects, _ := page(t, v, q, index.Position{}, 10)
	if subjects, err := collect(v.Subjects(t.Context(), q, index.Position{})); err != nil || accessIn(subjects, "new") != allowed || fmt.Sprint(objects) != "[all new]" {
		t.Errorf("team:new is in %v, and team:all has %v, %v", objects, subjects, err)
	}
}

func TestCostlyCaveatsElsewhereFailNothing(t *testing.T) {
	w := newWorld(t, `caveat heavy(xs list<int>, k int) { xs.all(a, xs.all(b, a + b + k >= 0)) }
		definition user {}
		definition role { relation reads: user:* | user:* with heavy; }
		definition binding { relation holder: user; relation role: role; permission read = holder & role->reads; }
		definition space { relation bound: binding; permission read = bound->read; }`,
		slices.Concat(series("space:s#bound@binding:%d", 5000), series("binding:%[1]d#holder@user:%[1]d", 5000),
			series("binding:%d#role@role:r", 5000), []string{"role:r#reads@user:*"}, series(`role:unused%[1]d#reads@user:*[heavy:{"k":%[1]d}]`, 5))...)
	q := query(t, "space:s#read@user:7")
	q.Context = values{"xs": slices.Repeat([]any{1.0}, 1000)}
	if n, err := w.view().CountSubjects(t.Context(), q); err != nil || n.Allowed != 5000 {
		t.Errorf("%v are allowed, %v", n, err)
	}
	if ids, _ := page(t, w.view(), q, index.Position{}, 10); fmt.Sprint(ids) != "[s]" {
		t.Errorf("the list is %v", ids)
	}
}
