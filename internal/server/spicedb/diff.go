package spicedb

import (
	"context"
	"iter"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
)

func (schemas) DiffSchema(ctx context.Context, r *v1.DiffSchemaRequest) (*v1.DiffSchemaResponse, error) {
	before, token, err := outlineAt(ctx, r.Consistency)
	if err != nil {
		return nil, err
	}
	after, err := index.ParseOutline(r.ComparisonSchema)
	if err != nil {
		return nil, err
	}
	var d differ
	for old, next := range paired(before.Definitions, after.Definitions, func(d index.Definition) string { return d.Name }) {
		d.definition(old, next)
	}
	for old, next := range paired(before.Caveats, after.Caveats, func(c index.Caveat) string { return c.Name }) {
		d.caveat(old, next)
	}
	if err := d.size.err(); err != nil {
		return nil, err
	}
	return &v1.DiffSchemaResponse{Diffs: d.diffs, ReadAt: token}, nil
}

// paired yields what two lists have under each key, or nil for one that lacks it.
func paired[T any](before, after []T, key func(T) string) iter.Seq2[*T, *T] {
	return func(yield func(old, next *T) bool) {
		unpaired := make(map[string]*T, len(after))
		for i := range after {
			unpaired[key(after[i])] = &after[i]
		}
		for i := range before {
			if !yield(&before[i], unpaired[key(before[i])]) {
				return
			}
			delete(unpaired, key(before[i]))
		}
		for i := range after {
			if unpaired[key(after[i])] != nil && !yield(nil, &after[i]) {
				return
			}
		}
	}
}

type differ struct {
	diffs []*v1.ReflectionSchemaDiff
	size  tally
}

type diff = v1.ReflectionSchemaDiff

func (d *differ) add(found *diff) {
	if d.size.add(found) == nil {
		d.diffs = append(d.diffs, found)
	}
}

func (d *differ) definition(old, next *index.Definition) {
	switch {
	case old == nil:
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_DefinitionAdded{DefinitionAdded: reflectDefinition(*next)}})
		return
	case next == nil:
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_DefinitionRemoved{DefinitionRemoved: reflectDefinition(*old)}})
		return
	case old.Comment != next.Comment:
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_DefinitionDocCommentChanged{DefinitionDocCommentChanged: reflectDefinition(*next)}})
	}
	name := func(m index.Member) string { return m.Name }
	for was, is := range paired(old.Relations, next.Relations, name) {
		d.relation(next.Name, was, is)
	}
	for was, is := range paired(old.Permissions, next.Permissions, name) {
		d.permission(next.Name, was, is)
	}
}

func (d *differ) relation(definition string, old, next *index.Member) {
	if next == nil {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationRemoved{RelationRemoved: reflectRelation(definition, *old)}})
		return
	}
	relation := reflectRelation(definition, *next)
	if old == nil {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationAdded{RelationAdded: relation}})
		return
	} else if old.Comment != next.Comment {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationDocCommentChanged{RelationDocCommentChanged: relation}})
	}
	change := func(s *index.SubjectType) *v1.ReflectionRelationSubjectTypeChange {
		return &v1.ReflectionRelationSubjectTypeChange{Relation: relation, ChangedSubjectType: reflectSubjectType(*s)}
	}
	for was, is := range paired(old.Subjects, next.Subjects, index.SubjectType.String) {
		if was == nil {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationSubjectTypeAdded{RelationSubjectTypeAdded: change(is)}})
		} else if is == nil {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationSubjectTypeRemoved{RelationSubjectTypeRemoved: change(was)}})
		}
	}
}

func (d *differ) permission(definition string, old, next *index.Member) {
	if next == nil {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionRemoved{PermissionRemoved: reflectPermission(definition, *old)}})
		return
	}
	permission := reflectPermission(definition, *next)
	if old == nil {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionAdded{PermissionAdded: permission}})
		return
	}
	if !sameExpr(old.Expr, next.Expr) {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionExprChanged{PermissionExprChanged: permission}})
	}
	if old.Comment != next.Comment {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionDocCommentChanged{PermissionDocCommentChanged: permission}})
	}
}

func sameExpr(a, b *index.Expr) bool {
	return a.Kind == b.Kind && a.Name == b.Name && a.Target == b.Target && slices.EqualFunc(operands(a), operands(b), sameExpr)
}

func (d *differ) caveat(old, next *index.Caveat) {
	if next == nil {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatRemoved{CaveatRemoved: reflectCaveat(*old)}})
		return
	}
	caveat := reflectCaveat(*next)
	if old == nil {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatAdded{CaveatAdded: caveat}})
		return
	} else if old.Comment != next.Comment {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatDocCommentChanged{CaveatDocCommentChanged: caveat}})
	}
	for was, is := range paired(old.Parameters, next.Parameters, func(p index.Parameter) string { return p.Name }) {
		switch {
		case was == nil:
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatParameterAdded{CaveatParameterAdded: reflectParameter(next.Name, *is)}})
		case is == nil:
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatParameterRemoved{CaveatParameterRemoved: reflectParameter(next.Name, *was)}})
		case was.Type != is.Type:
			change := &v1.ReflectionCaveatParameterTypeChange{Parameter: reflectParameter(next.Name, *is), PreviousType: was.Type}
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatParameterTypeChanged{CaveatParameterTypeChanged: change}})
		}
	}
	if old.Expression != next.Expression {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatExprChanged{CaveatExprChanged: caveat}})
	}
}
