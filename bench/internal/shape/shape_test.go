package shape

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
)

func TestSizes(t *testing.T) {
	const scale = 0.025
	for name, want := range map[string]float64{
		Control: 435_000, "bindings": 475_000, "upward": 485_000, "filtered": 435_000, "orggate": 465_000, "bothways": 6000, ManyUsersets: 40_000,
	} {
		s, _ := New(name, scale, 1, 10)
		if got := float64(len(s.Tuples)) / scale; math.Abs(got/want-1) > 0.05 {
			t.Errorf("%s would have %.0f tuples at scale 1, want about %.0f", name, got, want)
		}
	}
}

func TestAdditionsLeaveTheControlsTuples(t *testing.T) {
	control, _ := New(Control, 0.005, 1, 10)
	for _, name := range []string{"banned", "orggate"} {
		if s, _ := New(name, 0.005, 1, 10); !slices.Equal(s.Tuples[:len(control.Tuples)], control.Tuples) {
			t.Errorf("%s does not begin with the tuples of %s", name, Control)
		}
	}
}

// The model knows only a few objects of its own, so it cannot take a shape. This
// schema has every construct that the shapes do, and its random tuples form cycles.
func modelSchema() *model.Schema {
	name := func(name string) *model.Expr { return &model.Expr{Op: "name", Name: name} }
	arrow := func(along, to string) *model.Expr { return &model.Expr{Op: "any", Name: along, Target: to} }
	join := func(left *model.Expr, op string, right *model.Expr) *model.Expr {
		return &model.Expr{Op: op, Left: left, Right: right}
	}
	user, folder, team := model.Allowed{Type: "user"}, model.Allowed{Type: "folder"}, model.Allowed{Type: "group", Relation: "member"}
	container := &model.Definition{
		Relations: map[string][]model.Allowed{
			"parent": {folder}, "child": {folder, {Type: "doc"}}, "reader": {user, team}, "barred": {user}, "open": {user, {Type: "user", Wildcard: true}},
		},
		Permissions: map[string]*model.Expr{
			"read":  join(join(name("reader"), "+", arrow("parent", "read")), "-", name("barred")),
			"gated": join(join(name("reader"), "+", arrow("parent", "gated")), "&", name("open")),
			"see":   join(join(name("read"), "+", arrow("child", "see")), "+", arrow("parent", "see")),
		},
	}
	return &model.Schema{Types: map[string]*model.Definition{
		"user": {}, "group": {Relations: map[string][]model.Allowed{"member": {user, team}}}, "folder": container, "doc": container,
	}}
}

func TestEvaluationAgreesWithTheModel(t *testing.T) {
	schema, objects := modelSchema(), model.Objects()
	var users []string
	var facts []fact
	var possible []index.Tuple
	for _, o := range objects {
		if o.Type == "user" {
			users = append(users, o.String())
		}
		for _, name := range schema.Names(o.Type) {
			facts = append(facts, fact{o.String(), name})
			for _, form := range schema.Types[o.Type].Relations[name] {
				for _, s := range objects {
					if form.Wildcard {
						s.ID = index.Wildcard
					}
					if s.Type == form.Type {
						possible = append(possible, index.Tuple{Object: o, Relation: name, Subject: index.Subject{Type: s.Type, ID: s.ID, Relation: form.Relation}})
					}
				}
			}
		}
	}
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 0))
		want, links := model.Graph{Schema: schema, Tuples: map[string]index.Tuple{}}, map[fact][]fact{}
		for range 10 + seed {
			tuple := pick(rng, possible)
			from := fact{tuple.Object.String(), tuple.Relation}
			want.Tuples[model.Key(tuple)] = tuple
			links[from] = append(links[from], fact{tuple.Subject.Type + ":" + tuple.Subject.ID, tuple.Subject.Relation})
		}
		sets := newGraph(schema.String(), links).solve(users, facts)
		for bit, user := range users {
			answers := want.Evaluate(index.Subject{Type: "user", ID: idOf(user)}, nil, time.Time{})
			for i, f := range facts {
				access, _ := answers.Access(index.Object{Type: typeOf(f.object), ID: idOf(f.object)}, f.name)
				if got := sets[i].Bit(bit) == 1; got != (access == index.Allowed) {
					t.Fatalf("seed %d: %v for %s is %t, given %v", seed, f, user, got, want.Live(time.Time{}))
				}
			}
		}
	}
}
