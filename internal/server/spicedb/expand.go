package spicedb

import (
	"cmp"
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// A tree repeats what two branches share, so it can be far larger than the data.
const (
	maxTreeSize  = 200_000 // nodes and subjects
	maxTreeDepth = 1000
)

type tree = v1.PermissionRelationshipTree

// A step is a relation or a permission on one object.
type step struct {
	object index.Object
	name   string
}

func (s step) member() memberName { return memberName{s.object.Type, s.name} }

// tuples selects the tuples of a relation of the step's object.
func (s step) tuples(relation string) index.Filter {
	return index.Filter{Type: s.object.Type, ID: s.object.ID, Relation: relation}
}

// beyond returns the step that a tuple leads to: a member of its subject.
func beyond(t index.Tuple, name string) step {
	return step{index.Object{Type: t.Subject.Type, ID: t.Subject.ID}, name}
}

// ExpandPermissionTree unfolds permissions and arrows, down to the tuples of
// relations. The usersets among those are for the caller to expand.
func (permissions) ExpandPermissionTree(ctx context.Context, r *v1.ExpandPermissionTreeRequest) (*v1.ExpandPermissionTreeResponse, error) {
	root := step{zed.ObjectOf(r.Resource), r.Permission}
	if _, err := index.ParseObject(root.object.String()); err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	view, err := caller.Consult(ctx, boundOf(r.Consistency), index.Query{Object: root.object, Permission: root.name})
	if err != nil {
		return nil, err
	}
	o, err := outlineOf(view)
	if err != nil {
		return nil, err
	}
	x := expander{ctx: ctx, view: view, outline: o, open: map[step]bool{}}
	if root.name == "" { // which a filter would take for any relation
		return nil, o.require(root.member())
	}
	expanded := x.member(root, 1)
	if x.err != nil {
		return nil, x.err
	}
	return &v1.ExpandPermissionTreeResponse{TreeRoot: expanded, ExpandedAt: readToken(caller, view)}, nil
}

// An expander builds one tree. Its first error sticks, and stops it going deeper.
type expander struct {
	ctx     context.Context
	view    index.View
	outline outline
	open    map[step]bool // the permissions between the root and here
	size    int
	err     error
}

// grow counts one more node or subject, and reports whether to go on.
func (x *expander) grow(depth int) bool {
	switch x.size++; {
	case x.err != nil:
	case x.size > maxTreeSize:
		x.err = overLimit("the tree has more than the limit of %d nodes and subjects", maxTreeSize)
	case depth > maxTreeDepth:
		x.err = overLimit("the tree is deeper than the limit of %d levels", maxTreeDepth)
	default:
		x.err = x.ctx.Err()
	}
	return x.err == nil
}

func (x *expander) read(f index.Filter) (tuples []index.Tuple) {
	for t, err := range x.view.Tuples(x.ctx, f, index.Position{}) {
		if x.err = cmp.Or(x.err, err); !x.grow(0) {
			return nil
		}
		tuples = append(tuples, t.Tuple)
	}
	return tuples
}

func (x *expander) member(at step, depth int) *tree {
	e := x.outline.members[at.member()].Expr
	switch {
	case e == nil: // reading is also what refuses a name that the schema lacks
		var subjects []index.Subject
		for _, t := range x.read(at.tuples(at.name)) {
			subjects = append(subjects, t.Subject)
		}
		return leaf(at, subjects...)
	case x.open[at]: // a cycle ends in a userset that names its beginning
		return leaf(at, index.Subject{Type: at.object.Type, ID: at.object.ID, Relation: at.name})
	case len(e.Operands) == 0:
		e = &index.Expr{Kind: index.UnionExpr, Operands: []*index.Expr{e}}
	}
	x.open[at] = true
	defer delete(x.open, at)
	return x.expr(at, e, depth)
}

var setOperations = map[index.ExprKind]v1.AlgebraicSubjectSet_Operation{
	index.UnionExpr:        v1.AlgebraicSubjectSet_OPERATION_UNION,
	index.AnyExpr:          v1.AlgebraicSubjectSet_OPERATION_UNION,
	index.IntersectionExpr: v1.AlgebraicSubjectSet_OPERATION_INTERSECTION,
	index.AllExpr:          v1.AlgebraicSubjectSet_OPERATION_INTERSECTION,
	index.ExclusionExpr:    v1.AlgebraicSubjectSet_OPERATION_EXCLUSION,
}

func (x *expander) expr(at step, e *index.Expr, depth int) *tree {
	if !x.grow(depth) {
		return nil
	}
	var children []*tree
	switch e.Kind {
	case index.NilExpr:
		return leaf(at)
	case index.SelfExpr:
		return leaf(at, index.Subject{Type: at.object.Type, ID: at.object.ID})
	case index.NameExpr:
		return x.member(step{at.object, e.Name}, depth)
	case index.AnyExpr, index.AllExpr:
		for _, t := range x.read(at.tuples(e.Name)) {
			if next := beyond(t, e.Target); !x.outline.has(next.member()) {
				children = append(children, leaf(at))
			} else if x.err == nil {
				children = append(children, x.member(next, depth+1))
			}
		}
	default:
		parts := operands(e)
		if last := len(parts) - 1; e.Kind == index.ExclusionExpr && last > 1 { // SpiceDB's has two sides
			parts = []*index.Expr{{Kind: e.Kind, Operands: parts[:last]}, parts[last]}
		}
		for _, part := range parts {
			children = append(children, x.expr(at, part, depth+1))
		}
	}
	set := &v1.AlgebraicSubjectSet{Operation: setOperations[e.Kind], Children: children}
	return &tree{ExpandedObject: zed.Object(at.object), ExpandedRelation: at.name, TreeType: &v1.PermissionRelationshipTree_Intermediate{Intermediate: set}}
}

func leaf(at step, subjects ...index.Subject) *tree {
	set := &v1.DirectSubjectSet{}
	for _, s := range subjects {
		set.Subjects = append(set.Subjects, zed.Subject(s))
	}
	return &tree{ExpandedObject: zed.Object(at.object), ExpandedRelation: at.name, TreeType: &v1.PermissionRelationshipTree_Leaf{Leaf: set}}
}
