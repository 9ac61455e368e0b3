package model

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/index"
)

// A Schema is a generated schema.
type Schema struct{ Types map[string]*Definition }

// A Definition is one type of a schema.
type Definition struct {
	Relations   map[string][]Allowed
	Permissions map[string]*Expr
}

// Allowed is one alternative of a relation.
type Allowed struct {
	Type, Relation, Caveat string
	Wildcard, Expires      bool
}

// An Expr is a permission's rule. Op is "+", "&" or "-" over Left and Right;
// "any" or "all" from relation Name to Target; "name", "self" or "nil".
type Expr struct {
	Op           string
	Name, Target string
	Left, Right  *Expr
}

// Names returns the relations and permissions of a type, sorted.
func (s *Schema) Names(objectType string) []string {
	d := s.Types[objectType]
	return append(sortedKeys(d.Relations), sortedKeys(d.Permissions)...)
}

// Shuffled returns a schema with the same meaning, whose alternatives, unions and
// intersections are in another order.
func (s *Schema) Shuffled(rng *rand.Rand) *Schema {
	var shuffle func(*Expr) *Expr
	shuffle = func(x *Expr) *Expr {
		if x.Left == nil {
			return x
		}
		y := &Expr{Op: x.Op, Left: shuffle(x.Left), Right: shuffle(x.Right)}
		if x.Op != "-" && rng.IntN(3) > 0 {
			y.Left, y.Right = y.Right, y.Left
		}
		return y
	}
	shuffled := &Schema{Types: map[string]*Definition{}}
	for _, name := range sortedKeys(s.Types) {
		old, d := s.Types[name], &Definition{Relations: map[string][]Allowed{}, Permissions: map[string]*Expr{}}
		for _, relation := range sortedKeys(old.Relations) {
			for _, i := range rng.Perm(len(old.Relations[relation])) {
				d.Relations[relation] = append(d.Relations[relation], old.Relations[relation][i])
			}
		}
		for _, permission := range sortedKeys(old.Permissions) {
			d.Permissions[permission] = shuffle(old.Permissions[permission])
		}
		shuffled.Types[name] = d
	}
	return shuffled
}

func (s *Schema) hasArrow(objectType, relation string) bool {
	var in func(*Expr) bool
	in = func(x *Expr) bool {
		return x != nil && (x.Target != "" && x.Name == relation || in(x.Left) || in(x.Right))
	}
	return slices.ContainsFunc(slices.Collect(maps.Values(s.Types[objectType].Permissions)), in)
}

// Usersets returns each type and relation that a tuple's subject may have.
func (s *Schema) Usersets() map[[2]string]bool {
	usersets := map[[2]string]bool{}
	for _, d := range s.Types {
		for _, a := range slices.Concat(slices.Collect(maps.Values(d.Relations))...) {
			if a.Relation != "" {
				usersets[[2]string{a.Type, a.Relation}] = true
			}
		}
	}
	return usersets
}

func (s *Schema) allows(t index.Tuple) bool {
	return slices.Contains(s.Types[t.Object.Type].Relations[t.Relation], Allowed{
		t.Subject.Type, t.Subject.Relation, t.Caveat, t.Subject.ID == "*", !t.Expires.IsZero(),
	})
}

func (s *Schema) String() string {
	var b strings.Builder
	b.WriteString("use expiration\nuse self\n")
	for _, name := range sortedKeys(caveats) {
		b.WriteString(caveats[name].source + "\n")
	}
	for _, name := range sortedKeys(s.Types) {
		d := s.Types[name]
		fmt.Fprintf(&b, "definition %s {\n", name)
		for _, relation := range sortedKeys(d.Relations) {
			var alternatives []string
			for _, a := range d.Relations[relation] {
				alternatives = append(alternatives, a.String())
			}
			fmt.Fprintf(&b, "  relation %s: %s\n", relation, strings.Join(alternatives, " | "))
		}
		for _, permission := range sortedKeys(d.Permissions) {
			fmt.Fprintf(&b, "  permission %s = %v\n", permission, d.Permissions[permission])
		}
		b.WriteString("}\n")
	}
	return b.String()
}

func (a Allowed) String() string {
	text := a.Type
	if a.Wildcard {
		text += ":*"
	} else if a.Relation != "" {
		text += "#" + a.Relation
	}
	switch {
	case a.Caveat != "" && a.Expires:
		return text + " with " + a.Caveat + " and expiration"
	case a.Caveat != "":
		return text + " with " + a.Caveat
	case a.Expires:
		return text + " with expiration"
	}
	return text
}

func (x *Expr) String() string {
	switch x.Op {
	case "name":
		return x.Name
	case "self", "nil":
		return x.Op
	case "any":
		return x.Name + "->" + x.Target
	case "all":
		return x.Name + ".all(" + x.Target + ")"
	}
	return fmt.Sprintf("(%v %s %v)", x.Left, x.Op, x.Right)
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
