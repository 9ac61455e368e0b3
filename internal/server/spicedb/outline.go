package spicedb

import (
	"context"
	"fmt"
	"iter"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
)

// A memberName is that of a relation or a permission. Without the name, it stands
// for the definition's objects themselves.
type memberName struct{ definition, name string }

// An outline is a view's schema, with its members by name.
type outline struct {
	index.Outline
	members map[memberName]index.Member
}

func outlineOf(view index.View) (outline, error) {
	declared, err := view.Outline()
	o := outline{declared, map[memberName]index.Member{}}
	for _, d := range o.Definitions {
		for _, m := range slices.Concat(d.Relations, d.Permissions) {
			o.members[memberName{d.Name, m.Name}] = m
		}
	}
	return o, err
}

// outlineAt returns the caller's schema at a bound, and its token.
func outlineAt(ctx context.Context, bound *v1.Consistency) (outline, *v1.ZedToken, error) {
	caller := service.CallerOf(ctx)
	view, err := caller.View(ctx, boundOf(bound))
	if err != nil {
		return outline{}, nil, err
	}
	o, err := outlineOf(view)
	return o, readToken(caller, view), err
}

func (o outline) has(m memberName) bool {
	_, ok := o.members[m]
	return ok
}

func (o outline) requireDefinition(name string) error {
	if slices.ContainsFunc(o.Definitions, func(d index.Definition) bool { return d.Name == name }) {
		return nil
	}
	return &index.Error{Reason: index.UnknownType, Type: name, Message: fmt.Sprintf("the schema has no definition %.200q", name)}
}

func (o outline) require(m memberName) error {
	if err := o.requireDefinition(m.definition); err != nil || o.has(m) {
		return err
	}
	return unknownMember(m)
}

// terms yields the parts of an expression that have no operands, from left to right.
func terms(e *index.Expr) iter.Seq[*index.Expr] {
	return func(yield func(*index.Expr) bool) {
		for stack := []*index.Expr{e}; len(stack) > 0; {
			top := stack[len(stack)-1]
			if stack = stack[:len(stack)-1]; len(top.Operands) == 0 && !yield(top) {
				return
			}
			for _, operand := range slices.Backward(top.Operands) {
				stack = append(stack, operand)
			}
		}
	}
}

// operands returns an expression's operands, and in place of a union within a
// union, or an intersection within an intersection, that one's.
func operands(e *index.Expr) (all []*index.Expr) {
	if e.Kind == index.ExclusionExpr {
		return e.Operands
	}
	for _, operand := range e.Operands {
		if operand.Kind == e.Kind {
			all = append(all, operands(operand)...)
		} else {
			all = append(all, operand)
		}
	}
	return all
}

// maxDescriptionBytes bounds a response that describes a schema or a check. Such
// a response repeats its parts, and can be far larger than what it describes.
const maxDescriptionBytes = 64 << 20

// A tally is the size of such a response so far.
type tally int

func (t *tally) add(part interface{ SizeVT() int }) error {
	if *t <= maxDescriptionBytes {
		*t += tally(part.SizeVT())
	}
	return t.err()
}

func (t *tally) err() error {
	if *t > maxDescriptionBytes {
		return overLimit("the response would be over the limit of %d MiB", maxDescriptionBytes>>20)
	}
	return nil
}
