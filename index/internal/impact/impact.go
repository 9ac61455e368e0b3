// Package impact finds the questions that two revisions of a tenant may answer differently,
// and asks both.
package impact

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A Side is one of the revisions.
type Side struct {
	Plan   *plan.Plan
	Schema uint64         // its number
	Reader *bitmap.Reader // nil for a tenant that does not exist
	Now    time.Time
}

// A Comparison is of the side before a change, and the side after it.
type Comparison struct {
	Sides [2]Side
	// InUse returns the ids of a dictionary that some tuple has.
	InUse func(r *bitmap.Reader, p *plan.Plan, names bitmap.Space) bitmap.Set
}

// A Question is who, of one type, holds a permission on each of some objects.
type Question struct {
	Type, Permission, SubjectType string
	Marked                        bool // on either side
	Objects                       bitmap.Set

	sides *[2]Side
	nodes [2]*plan.Node
}

// Answers are those of the two sides, about one object.
type Answers [2]eval.Answer[eval.Audience]

// Run gives each the questions that a new schema, or the changed tuples, may bear on, in
// order of type and permission. Those tuples are given as their objects, by form.
func (c *Comparison) Run(ctx context.Context, changed map[bitmap.Space]bitmap.Set, each func(*Question) error) (err error) {
	var affected map[*plan.Node]bitmap.Set
	if after := c.Sides[1]; after.Reader != nil {
		if affected, err = eval.Affected(ctx, after.Plan, after.Reader, changed); err != nil {
			return err
		}
	}
	for _, name := range c.names() {
		q := c.question(name[0], name[1], affected)
		if q.Objects.IsEmpty() {
			if err := ctx.Err(); err != nil {
				return err
			}
			continue
		}
		for _, q.SubjectType = range slices.Compact(slices.Sorted(slices.Values(append(q.nodes[0].SubjectTypes(), q.nodes[1].SubjectTypes()...)))) {
			if err := each(q); err != nil {
				return err
			}
		}
	}
	return nil
}

// names returns the types and nodes of both schemas.
func (c *Comparison) names() [][2]string {
	names := map[[2]string]bool{}
	for _, side := range c.Sides {
		for _, t := range side.Plan.Types {
			for name := range t.Nodes {
				names[[2]string{t.Name, name}] = true
			}
		}
	}
	return slices.SortedFunc(maps.Keys(names), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) })
}

func (c *Comparison) question(typeName, permission string, affected map[*plan.Node]bitmap.Set) *Question {
	q := &Question{Type: typeName, Permission: permission, sides: &c.Sides}
	for i, side := range c.Sides {
		if t := side.Plan.Types[typeName]; t != nil {
			q.nodes[i] = t.Nodes[permission]
		}
		q.Marked = q.Marked || q.nodes[i] != nil && q.nodes[i].Marks != 0
	}
	if c.Sides[0].Schema == c.Sides[1].Schema || plan.Alike(q.nodes[0], q.nodes[1]) {
		q.Objects = affected[q.nodes[1]]
		return q
	}
	for _, side := range c.Sides { // all that a tuple of either names
		if t := side.Plan.Types[typeName]; t != nil {
			q.Objects = q.Objects.Or(c.InUse(side.Reader, side.Plan, t.Names))
		}
	}
	return q
}

// Ask gives each the answers for one object after another. It fails if two that differ
// depend on a caveat that cannot be evaluated.
func (q *Question) Ask(ctx context.Context, each func(object uint32, answers Answers)) (err error) {
	var finders [2]*eval.Audiences
	for i, side := range q.sides {
		query := eval.Query{Plan: side.Plan, Sets: eval.Sets{Reader: side.Reader}, Now: side.Now}
		if query.Subject.Type = side.Plan.Types[q.SubjectType]; query.Subject.Type != nil && q.nodes[i] != nil {
			finders[i] = query.Audiences(ctx)
		}
	}
	for object := range q.Objects.All() {
		var answers Answers
		for i, f := range finders {
			if f != nil && err == nil {
				answers[i], err = f.Audience(q.nodes[i], object)
			}
		}
		for i, f := range finders {
			if f != nil && err == nil {
				err = f.Failure(q.nodes[i], object, answers[i], answers[1-i])
			}
		}
		if err != nil {
			return err
		}
		each(object, answers)
	}
	return nil
}

// ObjectName returns the name of one of the objects.
func (q *Question) ObjectName(id uint32) string { return q.name(q.Type, id) }

// SubjectName returns the name of a subject in an answer.
func (q *Question) SubjectName(id uint32) string { return q.name(q.SubjectType, id) }

// name prefers the later side's reader, which in a trial knows the names of both.
func (q *Question) name(typeName string, id uint32) string {
	before, after := &q.sides[0], &q.sides[1]
	return cmp.Or(after.Reader, before.Reader).Name(cmp.Or(after.Plan.Types[typeName], before.Plan.Types[typeName]).Names, id)
}
