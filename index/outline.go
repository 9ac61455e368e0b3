package index

import (
	"maps"
	"slices"

	"github.com/rosette-index/rosette/index/internal/schema"
)

// An Outline is what a schema declares, with its partials expanded. A comment in
// it is all those just before a declaration, with their delimiters.
type Outline struct {
	Definitions []Definition // in the schema's order
	Caveats     []Caveat     // by name
}

// A Definition is a type of object.
type Definition struct {
	Name, Comment          string
	Relations, Permissions []Member // in the schema's order
}

// A Member is a relation, which has Subjects, or a permission, which has an Expr.
type Member struct {
	Name, Comment string
	Subjects      []SubjectType
	Expr          *Expr
}

// A SubjectType is one form that a relation allows its tuples' subjects to take.
type SubjectType struct {
	Type       string
	Relation   string
	Wildcard   bool
	Caveat     string
	Expiration bool
}

// String returns the form as a schema writes it.
func (s SubjectType) String() string { return schema.Allowed(s).String() }

// An Expr is a permission's expression, or a part of one.
type Expr struct {
	Kind     ExprKind
	Name     string // of a member of the same definition
	Target   string // of a member of the subjects of relation Name
	Operands []*Expr
}

// An ExprKind is a kind of expression.
type ExprKind uint8

// The kinds of expression.
const (
	NilExpr          ExprKind = iota
	SelfExpr                  // the object itself
	NameExpr                  // Name
	AnyExpr                   // Name->Target
	AllExpr                   // Name.all(Target)
	UnionExpr                 // of Operands
	IntersectionExpr          // of Operands
	ExclusionExpr             // the first of Operands without the rest
)

var exprKinds = [...]ExprKind{
	schema.Nil: NilExpr, schema.Self: SelfExpr, schema.Ref: NameExpr, schema.Any: AnyExpr, schema.All: AllExpr,
	schema.Union: UnionExpr, schema.Intersection: IntersectionExpr, schema.Exclusion: ExclusionExpr,
}

// A Caveat is a condition that tuples can name.
type Caveat struct {
	Name, Comment string
	Expression    string      // as CEL prints it, whatever its spacing in the schema
	Parameters    []Parameter // by name
}

// A Parameter is an input of a caveat. Its type is as a schema writes it.
type Parameter struct{ Name, Type string }

// Outline returns the outline of the view's schema, which is the caller's own.
func (v View) Outline() (Outline, error) {
	c, _, err := v.compiled()
	if err != nil || c == noSchema {
		return Outline{}, err
	}
	return outlineOf(c.plan.Schema), nil
}

// ParseOutline returns the outline of a schema, or the refusal that writing it
// to an empty tenant would get.
func ParseOutline(text string) (Outline, error) {
	numbers := map[string]uint32{}
	c, err := compile(0, text, func(name string) uint32 {
		if numbers[name] == 0 {
			numbers[name] = uint32(len(numbers) + 1)
		}
		return numbers[name]
	})
	if err != nil {
		return Outline{}, err
	}
	return outlineOf(c.plan.Schema), nil
}

func outlineOf(s *schema.Schema) (o Outline) {
	for _, d := range s.Definitions {
		definition := Definition{Name: d.Name, Comment: d.Comment}
		for _, r := range d.Relations {
			m := Member{Name: r.Name, Comment: r.Comment}
			for _, a := range r.Allowed {
				m.Subjects = append(m.Subjects, SubjectType(a))
			}
			definition.Relations = append(definition.Relations, m)
		}
		for _, p := range d.Permissions {
			definition.Permissions = append(definition.Permissions, Member{Name: p.Name, Comment: p.Comment, Expr: exprOf(p.Expr)})
		}
		o.Definitions = append(o.Definitions, definition)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Caveats)) {
		c := Caveat{Name: name, Comment: s.CaveatComments[name], Expression: s.Caveats[name].Expression()}
		for _, p := range s.Caveats[name].Parameters() {
			c.Parameters = append(c.Parameters, Parameter{p.Name, p.Type.String()})
		}
		o.Caveats = append(o.Caveats, c)
	}
	return o
}

func exprOf(e *schema.Expr) *Expr {
	x := &Expr{Kind: exprKinds[e.Op], Name: e.Name, Target: e.Target}
	for _, operand := range e.Operands {
		x.Operands = append(x.Operands, exprOf(operand))
	}
	return x
}
