package model

import (
	"fmt"
	"maps"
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
	Type, Relation            string
	Wildcard, Caveat, Expires bool
}

// An Expr is a permission's rule. Op is "+", "&" or "-" over Left and Right;
// "any" or "all" from relation Name to Target; "name", "self" or "nil".
type Expr struct {
	Op           string
	Name, Target string
	Left, Right  *Expr
}

const (
	enabledContext  = `{"enabled":true}`
	disabledContext = `{"enabled":false}`
)

// Names returns the relations and permissions of a type, sorted.
func (s *Schema) Names(objectType string) []string {
	d := s.Types[objectType]
	return append(sortedKeys(d.Relations), sortedKeys(d.Permissions)...)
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
		t.Subject.Type, t.Subject.Relation, t.Subject.ID == "*", t.Caveat != "", !t.Expires.IsZero(),
	})
}

func (s *Schema) String() string {
	var b strings.Builder
	b.WriteString("use expiration\nuse self\ncaveat flag(enabled bool) { enabled }\n")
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
	case a.Caveat && a.Expires:
		return text + " with flag and expiration"
	case a.Caveat:
		return text + " with flag"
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
