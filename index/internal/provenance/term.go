package provenance

import "github.com/rosette-index/rosette/index/internal/schema"

// A term is a relation or a permission of one object, with its tuples filled in.
type term struct {
	op       schema.Op // Union, Intersection, Exclusion, Ref, or Nil for a constant
	operands []term

	constant set

	ref      Name
	caveated bool // a caveat lies on the way to ref
}

// define returns the term of a name. An arrow may lead to a type that lacks its
// target, which nobody holds.
func (w *walk) define(name Name) term {
	switch expr, ok := w.rules[rule{name.Type, name.Relation}]; {
	case !ok:
		return term{}
	case expr != nil:
		return w.permission(name, expr)
	}
	own := term{constant: newSet()}
	t := term{op: schema.Union, operands: []term{own}}
	for _, link := range w.links(name) {
		c := claim{sure, []Name{name}}
		if link.Caveated {
			c.level = caveated
		}
		if own.constant.members[link.Subject] = c; link.Subject.Relation != "" {
			t.operands = append(t.operands, term{op: schema.Ref, ref: link.Subject, caveated: link.Caveated})
		}
	}
	return t
}

func (w *walk) permission(name Name, e *schema.Expr) term {
	t := term{op: e.Op}
	switch e.Op {
	case schema.Self:
		return term{constant: set{members: claims{{Type: name.Type, ID: name.ID}: {sure, []Name{name}}}}}
	case schema.Ref:
		t.ref = Name{name.Type, name.ID, e.Name}
	case schema.Any, schema.All:
		if t.op = schema.Union; e.Op == schema.All {
			t.op = schema.Intersection
		}
		for _, link := range w.links(Name{name.Type, name.ID, e.Name}) {
			target := Name{link.Subject.Type, link.Subject.ID, e.Target}
			t.operands = append(t.operands, term{op: schema.Ref, ref: target, caveated: link.Caveated})
		}
	default:
		for _, operand := range e.Operands {
			t.operands = append(t.operands, w.permission(name, operand))
		}
	}
	return t
}

// eachRef visits the names that a term depends on, and says which it excludes.
func (t term) eachRef(excluded bool, visit func(ref Name, excluded bool)) {
	if t.op == schema.Ref {
		visit(t.ref, excluded)
	}
	for i, operand := range t.operands {
		operand.eachRef(excluded || t.op == schema.Exclusion && i > 0, visit)
	}
}

func (t term) evaluate(known map[Name]set) set {
	switch {
	case t.op == schema.Ref && t.caveated:
		return known[t.ref].behindCaveat()
	case t.op == schema.Ref:
		return known[t.ref]
	case len(t.operands) == 0:
		return t.constant
	}
	sets := make([]set, len(t.operands))
	for i, operand := range t.operands {
		sets[i] = operand.evaluate(known)
	}
	if t.op == schema.Union {
		return union(sets...)
	}
	combine, result := intersection, sets[0]
	if t.op == schema.Exclusion {
		combine = difference
	}
	for _, s := range sets[1:] {
		result = combine(result, s)
	}
	return result
}
