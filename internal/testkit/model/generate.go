package model

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
)

// The world is small, so that random tuples often meet and form cycles.
var (
	containers  = []string{"doc", "folder", "group"}
	permissions = []string{"perm0", "perm1", "perm2"}
	// Only "open" has wildcards, and nothing hops to it or along it: the schema
	// language forbids both.
	hoppable  = []string{"parent", "rel0", "rel1"}
	relations = append([]string{"open"}, hoppable...)
)

const objectsPerType = 3

// Objects returns every object that generated tuples can name, and for each
// type one that they never do.
func Objects() []index.Object {
	var objects []index.Object
	for _, objectType := range append([]string{"user"}, containers...) {
		for i := range objectsPerType + 1 {
			objects = append(objects, index.Object{Type: objectType, ID: fmt.Sprint(objectType[:1], i)})
		}
	}
	return objects
}

// A Step is one generated transaction.
type Step struct {
	Time    time.Time
	Schema  *Schema // nil to keep it
	Updates []index.Update
}

// Transaction returns the step as the index takes it.
func (s Step) Transaction() *index.Transaction {
	tx := &index.Transaction{Updates: s.Updates}
	if s.Schema != nil {
		tx.Schema = s.Schema.String()
	}
	return tx
}

// A Generator makes a random history from a seed.
type Generator struct {
	*rand.Rand
	now     time.Time
	gates   int // of ten operators, how many are not unions
	guarded int // of ten subject forms, how many allow conditions
}

// NewGenerator returns a generator. Seeds differ in their taste: some make only
// plain unions, which closures answer alone, and some mostly the rest.
func NewGenerator(seed uint64) *Generator {
	g := &Generator{Rand: rand.New(rand.NewPCG(seed, 0)), now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	g.gates, g.guarded = pick(g, 0, 2, 5, 8), pick(g, 0, 3, 8)
	return g
}

func pick[T any](g *Generator, options ...T) T { return options[g.IntN(len(options))] }

// Next returns a step to follow a graph, a minute after the last. Some steps
// must be refused.
func (g *Generator) Next(graph Graph) Step {
	g.now = g.now.Add(time.Minute)
	step := Step{Time: g.now}
	schema, used := graph.Schema, map[string]bool{}
	add := func(op index.Op, t index.Tuple) {
		if !used[Key(t)] {
			used[Key(t)] = true
			step.Updates = append(step.Updates, index.Update{Op: op, Tuple: t})
		}
	}
	if schema == nil || g.IntN(5) == 0 {
		schema = g.schema(schema)
		step.Schema = schema
		if g.IntN(4) > 0 {
			for _, key := range sortedKeys(graph.Tuples) {
				if t := graph.Tuples[key]; !schema.allows(t) && !expired(t, g.now) {
					add(index.Delete, t)
				}
			}
		}
	}
	for range pick(g, 1, 1, 4, 20, 50) {
		op := index.Touch
		if g.IntN(20) == 0 {
			op = index.Create
		}
		add(op, g.tuple(schema))
	}
	if keys := sortedKeys(graph.Tuples); len(keys) > 0 {
		for range pick(g, 0, 1, 3, len(keys)/4) {
			add(index.Delete, graph.Tuples[pick(g, keys...)])
		}
	}
	return step
}

func (g *Generator) tuple(s *Schema) index.Tuple {
	id := func(objectType string) string { return fmt.Sprint(objectType[:1], g.IntN(objectsPerType)) }
	objectType, relation := pick(g, containers...), pick(g, relations...)
	a := pick(g, s.Types[objectType].Relations[relation]...)
	t := index.Tuple{
		Object: index.Object{Type: objectType, ID: id(objectType)}, Relation: relation,
		Subject: index.Subject{Type: a.Type, ID: id(a.Type), Relation: a.Relation},
	}
	if a.Wildcard {
		t.Subject.ID = "*"
	}
	if a.Caveat != "" {
		t.Caveat, t.Context = a.Caveat, pick(g, caveats[a.Caveat].contexts...)
	}
	if a.Expires {
		t.Expires = g.now.Add(time.Duration(1+g.IntN(8)) * time.Minute)
	}
	return t
}

// schema makes a new schema, or changes part of an old one.
func (g *Generator) schema(old *Schema) *Schema {
	s := &Schema{Types: map[string]*Definition{
		"user": {Permissions: map[string]*Expr{"perm0": {Op: "self"}}},
	}}
	for _, name := range containers {
		d := &Definition{Relations: map[string][]Allowed{}, Permissions: map[string]*Expr{}}
		s.Types[name] = d
		for _, r := range relations {
			if d.Relations[r] = g.relation(name, r); old != nil && g.IntN(8) > 0 {
				d.Relations[r] = old.Types[name].Relations[r]
			}
		}
		for i, p := range permissions {
			if d.Permissions[p] = g.expr(i, 1+g.IntN(3), true); old != nil && g.IntN(3) > 0 {
				d.Permissions[p] = old.Types[name].Permissions[p]
			}
		}
	}
	return s
}

func (g *Generator) relation(objectType, name string) []Allowed {
	near := func() string { return pick(g, objectType, objectType, pick(g, containers...)) }
	var forms []Allowed
	switch name {
	case "parent":
		forms = []Allowed{{Type: near()}, {Type: near(), Relation: pick(g, "", "", "parent")}}
	case "open":
		forms = []Allowed{{Type: "user"}, {Type: pick(g, "user", "user", "group"), Wildcard: true}, {Type: "group", Relation: "rel0"}}
	default:
		forms = []Allowed{{Type: "user"}, {Type: near(), Relation: name}}
		forms = append(forms, Allowed{Type: near(), Relation: pick(g, "", "rel0", "rel1", "perm0", "perm1")})
	}
	var allowed []Allowed
	for _, a := range forms {
		variants := []Allowed{a}
		if g.IntN(10) < g.guarded {
			if g.IntN(4) > 0 {
				a.Caveat = pick(g, sortedKeys(caveats)...)
			}
			a.Expires = a.Caveat == "" || g.IntN(3) == 0
			variants = append(variants[:pick(g, 0, 1, 1)], a)
		}
		for _, v := range variants {
			if !slices.Contains(allowed, v) {
				allowed = append(allowed, v)
			}
		}
	}
	return allowed
}

// expr makes a rule for the n'th permission. A rule that is only a name refers
// to nothing later, since a cycle of mere aliases is an error.
func (g *Generator) expr(n, depth int, whole bool) *Expr {
	if depth > 0 && g.IntN(5) > 0 {
		x := &Expr{Op: "+", Left: g.expr(n, depth-1, false), Right: g.expr(n, depth-1, false)}
		if g.IntN(10) < g.gates {
			x.Op = pick(g, "&", "-")
		}
		return x
	}
	switch roll := g.IntN(20); {
	case roll < 8:
		x := &Expr{Op: "any", Name: pick(g, "parent", "parent", "rel0"), Target: pick(g, permissions[n], pick(g, permissions...), "rel0")}
		if g.IntN(20) < g.gates {
			x.Op = "all"
		}
		return x
	case roll == 8:
		return &Expr{Op: pick(g, "self", "nil")}
	case roll == 9 && !whole:
		return &Expr{Op: "name", Name: pick(g, permissions...)}
	}
	return &Expr{Op: "name", Name: pick(g, slices.Concat(relations, permissions[:n])...)}
}
