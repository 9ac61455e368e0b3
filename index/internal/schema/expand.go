package schema

import (
	"slices"
	"strings"
)

// An expander copies partials into the definitions that name them.
//
// A few partials that each name the next twice expand exponentially, so every
// statement visited is charged its size in the text: the result is never larger
// than a schema that could have been written out in full.
type expander struct {
	partials map[string]*block
	heights  map[*block]int // the levels of partials in each, itself included; 0 while being measured
	members  int
	bytes    int
}

func expand(decls *declarations) ([]*Definition, *fault) {
	x := expander{partials: make(map[string]*block), heights: make(map[*block]int)}
	for _, b := range decls.partials {
		x.partials[b.name] = b
	}
	// Partials that no definition uses must be well formed too.
	for _, b := range decls.partials {
		if f := x.measure(b, 1); f != nil {
			return nil, f
		}
	}
	definitions := make([]*Definition, len(decls.definitions))
	for i, b := range decls.definitions {
		definitions[i] = &Definition{Name: b.name, Comment: b.comment}
		if f := x.fill(definitions[i], b, 0); f != nil {
			return nil, f
		}
	}
	return definitions, nil
}

// measure records the height of partial b, reached at the given level. It
// refuses cycles and deep nesting, so that fill can recurse freely.
func (x *expander) measure(b *block, level int) *fault {
	if x.heights[b] > 0 {
		return nil
	}
	x.heights[b] = 0
	height := 1
	for _, s := range b.statements {
		if s.partial == "" {
			continue
		}
		inner, f := x.resolve(s, b.name)
		if f != nil {
			return f
		}
		known, seen := x.heights[inner]
		if seen && known == 0 {
			return syntaxFault(s.at, b.name, "partial %s includes itself", quote(inner.name))
		}
		if level+max(known, 1) > maxNesting {
			return syntaxFault(s.at, b.name, "partials nest more than %d deep", maxNesting)
		}
		if f := x.measure(inner, level+1); f != nil {
			return f
		}
		height = max(height, x.heights[inner]+1)
	}
	x.heights[b] = height
	return nil
}

func (x *expander) resolve(s statement, within string) (*block, *fault) {
	b, ok := x.partials[s.partial]
	if !ok {
		return nil, syntaxFault(s.at, within, "unknown partial %s", quote(s.partial))
	}
	return b, nil
}

// fill appends copies of b's relations and permissions to d. Outer are the marks
// of the blocks and spreads through which b is reached.
func (x *expander) fill(d *Definition, b *block, outer Marks) *fault {
	for _, s := range b.statements {
		if f := x.charge(s, d.Name); f != nil {
			return f
		}
		switch {
		case s.relation != nil:
			r := *s.relation
			r.Allowed = slices.Clone(r.Allowed)
			r.SpeltMarks = s.marks | b.marks
			r.Marks = r.SpeltMarks | outer
			d.Relations = append(d.Relations, &r)
		case s.permission != nil:
			p := *s.permission
			p.Expr = p.Expr.clone()
			p.Marks = s.marks | (b.marks|outer)&^Privileged
			d.Permissions = append(d.Permissions, &p)
		default:
			inner, f := x.resolve(s, d.Name)
			if f != nil {
				return f
			}
			if f := x.fill(d, inner, s.marks|b.marks|outer); f != nil {
				return f
			}
		}
	}
	return nil
}

func (x *expander) charge(s statement, within string) *fault {
	x.bytes += s.size
	if s.partial == "" {
		x.members++
	}
	switch {
	case x.members > maxMembers:
		return syntaxFault(s.at, within, "the schema has more than %d relations and permissions", maxMembers)
	case x.bytes > maxSchemaBytes:
		return syntaxFault(s.at, within, "the schema is longer than %d MiB once its partials are expanded", maxSchemaBytes>>20)
	default:
		return nil
	}
}

func (e *Expr) clone() *Expr {
	c := *e
	c.Operands = slices.Clone(e.Operands)
	for i, operand := range c.Operands {
		c.Operands[i] = operand.clone()
	}
	return &c
}

// MostExpanded returns how many bytes a schema could have once its partials are expanded,
// without parsing it.
func MostExpanded(text string) int {
	if strings.Contains(text, "partial") && strings.Contains(text, "...") {
		return max(len(text), maxSchemaBytes)
	}
	return len(text)
}
