package index

import (
	"context"
	"iter"
	"slices"

	"github.com/rosette-index/rosette/index/internal/eval"
)

// Permissions yields the permissions of the query's object that its subject is not
// denied, in the schema's order. Relations are not among them. Errors are as for
// [View.Objects].
func (v View) Permissions(ctx context.Context, q Query, from Position) iter.Seq2[Match, error] {
	return lookup(func(yield func(Match, error) bool) error {
		c, _, err := v.compiled()
		if err != nil {
			return err
		}
		t, e := findType(c.plan, q.Object.Type)
		if e != nil {
			return e
		}
		var memory eval.Memory
		for i := from.place().object; int(i) < len(t.Permissions); i++ {
			q.Permission = t.Permissions[i]
			d, err := v.check(ctx, &q, &memory)
			if err != nil || d.Access != Denied && !yield(Match{ID: q.Permission, Decision: d, Next: place{object: i + 1}.position()}, nil) {
				return err
			}
		}
		return nil
	})
}

// A Group is a userset that a lookup found.
type Group struct {
	Type, Relation string
	Match
}

// Groups yields the usersets that the query's subject is in, at any depth: those
// that the schema allows as the subject of a tuple. If the query has an object's
// type, it yields only those. Errors are as for [View.Objects].
func (v View) Groups(ctx context.Context, q Query, from Position) iter.Seq2[Group, error] {
	return lookup(func(yield func(Group, error) bool) error {
		c, _, err := v.compiled()
		if err != nil {
			return err
		}
		for _, name := range []string{q.Subject.Type, q.Object.Type} {
			if _, e := findType(c.plan, name); e != nil && (name != "" || q.Subject.Type == "") {
				return e
			}
		}
		var kinds []Group
		for _, f := range c.plan.Forms {
			known := slices.ContainsFunc(kinds, func(g Group) bool { return g.Type == f.Subject.Name && g.Relation == f.SubjectRelation })
			if f.SubjectRelation != "" && !known && (q.Object.Type == "" || q.Object.Type == f.Subject.Name) {
				kinds = append(kinds, Group{Type: f.Subject.Name, Relation: f.SubjectRelation})
			}
		}
		// A position's space is the kind.
		for at := from.place(); int(at.space) < len(kinds); at = (place{space: at.space + 1}) {
			g := kinds[at.space]
			for m, err := range v.Objects(ctx, Query{Object: Object{Type: g.Type}, Permission: g.Relation, Subject: q.Subject, Context: q.Context}, at.position()) {
				if err != nil {
					return err
				}
				g.Match, g.Next = m, place{space: at.space, object: m.Next.place().object}.position()
				if (Subject{g.Type, g.ID, g.Relation}) != q.Subject && !yield(g, nil) {
					return nil
				}
			}
		}
		return nil
	})
}
