// Package workload generates the benchmarks' data from a seed, and knows the
// right answer to every question about it without asking an index.
package workload

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/rosette-index/rosette/index"
)

// Schema is the schema of every workload.
const Schema = `definition user {}
definition group {
  relation member: user | group#member
}
definition folder {
  relation parent: folder
  relation viewer: user | group#member
  permission view = viewer + parent->view
}
definition doc {
  relation parent: folder
  relation viewer: user | group#member
  relation banned: user
  permission view = (viewer + parent->view) - banned
}
`

// A form is a relation with one shape of subject.
type form uint8

const (
	groupUser form = iota
	groupGroup
	folderParent
	folderUser
	folderGroup
	docParent
	docUser
	docGroup
	docBanned
	formCount
)

var shapes = [formCount]struct{ object, relation, subject, subjectRelation string }{
	groupUser:    {"group", "member", "user", ""},
	groupGroup:   {"group", "member", "group", "member"},
	folderParent: {"folder", "parent", "folder", ""},
	folderUser:   {"folder", "viewer", "user", ""},
	folderGroup:  {"folder", "viewer", "group", "member"},
	docParent:    {"doc", "parent", "folder", ""},
	docUser:      {"doc", "viewer", "user", ""},
	docGroup:     {"doc", "viewer", "group", "member"},
	docBanned:    {"doc", "banned", "user", ""},
}

type edge struct {
	form            form
	object, subject int32
}

// A Workload is a set of tuples. Its objects are numbered from 0 in each type.
type Workload struct {
	Name                         string
	Users, Groups, Folders, Docs int
	edges                        []edge
}

// Power is the number of user:power, who comes after all the other users.
func (w *Workload) Power() int { return w.Users }

// UserID returns a user's id.
func (w *Workload) UserID(user int) string {
	if user == w.Power() {
		return "power"
	}
	return strconv.Itoa(user)
}

// Len returns the number of tuples.
func (w *Workload) Len() int { return len(w.edges) }

// Tuples yields every tuple once.
func (w *Workload) Tuples() iter.Seq[index.Tuple] {
	return func(yield func(index.Tuple) bool) {
		for _, e := range w.edges {
			s := shapes[e.form]
			t := index.Tuple{
				Object: index.Object{Type: s.object, ID: strconv.Itoa(int(e.object))}, Relation: s.relation,
				Subject: index.Subject{Type: s.subject, ID: strconv.Itoa(int(e.subject)), Relation: s.subjectRelation},
			}
			if s.subject == "user" {
				t.Subject.ID = w.UserID(int(e.subject))
			}
			if !yield(t) {
				return
			}
		}
	}
}

func (w *Workload) add(f form, object, subject int) {
	w.edges = append(w.edges, edge{f, int32(object), int32(subject)})
}

// distinct draws up to count different numbers below n.
func distinct(rng *rand.Rand, count, n int) []int {
	var drawn []int
	for len(drawn) < min(count, n) {
		if i := rng.IntN(n); !slices.Contains(drawn, i) {
			drawn = append(drawn, i)
		}
	}
	return drawn
}

func scaled(n int, scale float64) int { return max(int(float64(n)*scale), 1) }

// Drive is a company's shared drive: at scale 1, 10,000 nested groups, 100,000
// users, 50,000 folders and 1,000,000 docs, of which user:power sees about half.
func Drive(scale float64, seed uint64) *Workload {
	const roots = 50
	rng := rand.New(rand.NewPCG(seed, 0))
	w := &Workload{
		Name: "drive", Users: scaled(100_000, scale), Groups: scaled(10_000, scale),
		Folders: max(scaled(50_000, scale), roots), Docs: scaled(1_000_000, scale),
	}
	w.edges = make([]edge, 0, w.Docs*3/2) // growing to a hundred million would leave gigabytes of garbage
	for group := 1; group < w.Groups; group++ {
		parents := 1
		if rng.IntN(10) == 0 {
			parents = 2
		}
		for _, parent := range distinct(rng, parents, group) {
			w.add(groupGroup, parent, group)
		}
	}
	for user := range w.Users {
		for _, group := range distinct(rng, 3, w.Groups) {
			w.add(groupUser, group, user)
		}
	}
	for folder := range w.Folders {
		if folder >= roots {
			w.add(folderParent, folder, rng.IntN(folder))
		} else if folder < roots/2 {
			w.add(folderUser, folder, w.Power())
		}
		if rng.IntN(5) == 0 {
			w.add(folderGroup, folder, rng.IntN(w.Groups))
		}
	}
	for doc := range w.Docs {
		w.add(docParent, doc, rng.IntN(w.Folders))
		if rng.IntN(10) == 0 {
			w.add(docUser, doc, rng.IntN(w.Users))
		}
		if rng.IntN(100) == 0 {
			w.add(docBanned, doc, rng.IntN(w.Users))
		}
	}
	return w
}

// Deep is ten chains of groups and ten of folders, usually 100 deep. The top
// group of each views the top folder, and 10,000 users and docs hang at the bottom.
func Deep(depth int, seed uint64) *Workload {
	const chains = 10
	rng := rand.New(rand.NewPCG(seed, 0))
	w := &Workload{Name: fmt.Sprint("deep-", depth), Users: 10_000, Groups: chains * depth, Folders: chains * depth, Docs: 10_000}
	for chain := range chains {
		top := chain * depth
		w.add(folderGroup, top, top)
		for link := top + 1; link < top+depth; link++ {
			w.add(groupGroup, link-1, link)
			w.add(folderParent, link, link-1)
		}
	}
	bottom := func() int { return rng.IntN(chains)*depth + depth - 1 }
	for user := range w.Users {
		w.add(groupUser, bottom(), user)
	}
	for doc := range w.Docs {
		w.add(docParent, doc, bottom())
	}
	w.add(groupUser, bottom(), w.Power())
	return w
}

// Wide is, at scale 1, one group that holds 10,000 teams of 100 users and a flat
// group of another million. 1,000 docs are shared with the whole or the flat group.
func Wide(scale float64, seed uint64) *Workload {
	const whole, flat, firstTeam, teamSize = 0, 1, 2, 100
	rng := rand.New(rand.NewPCG(seed, 0))
	half := scaled(1_000_000, scale)
	teams := (half + teamSize - 1) / teamSize
	w := &Workload{Name: "wide", Users: 2 * half, Groups: firstTeam + teams, Docs: 1000}
	for group := flat; group < w.Groups; group++ {
		w.add(groupGroup, whole, group)
	}
	for user := range half {
		w.add(groupUser, firstTeam+user/teamSize, user)
	}
	for user := half; user <= w.Power(); user++ {
		w.add(groupUser, flat, user)
	}
	for doc := range w.Docs {
		w.add(docGroup, doc, []int{whole, flat}[rng.IntN(2)])
	}
	return w
}
