package spicedb

import (
	"cmp"
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
)

// A source is where some of a member's subjects come from.
type source struct {
	memberName
	along string // the relation that an arrow goes along, if it is one
}

// sources returns those of one member. A wildcard's has the name "*".
func (o outline) sources(of memberName) (all []source) {
	m := o.members[of]
	for _, s := range m.Subjects {
		if s.Wildcard {
			s.Relation = index.Wildcard
		}
		all = append(all, source{memberName: memberName{s.Type, s.Relation}})
	}
	if m.Expr == nil {
		return all
	}
	arrows := map[[2]string]bool{}
	for e := range terms(m.Expr) {
		if e.Kind == index.SelfExpr || e.Kind == index.NameExpr {
			all = append(all, source{memberName: memberName{of.definition, e.Name}})
		} else if arrow := [2]string{e.Name, e.Target}; e.Kind != index.NilExpr && !arrows[arrow] {
			arrows[arrow] = true
			for _, s := range o.members[memberName{of.definition, e.Name}].Subjects {
				if target := (memberName{s.Type, e.Target}); o.has(target) {
					all = append(all, source{target, e.Name})
				}
			}
		}
	}
	return all
}

// reach returns all that can be reached from start, and start itself.
func reach(start memberName, next func(memberName) []memberName) map[memberName]bool {
	reached := map[memberName]bool{start: true}
	for queue := []memberName{start}; len(queue) > 0; queue = queue[1:] {
		for _, m := range next(queue[0]) {
			if !reached[m] {
				reached[m], queue = true, append(queue, m)
			}
		}
	}
	return reached
}

// references lists those of some names that are members, in order.
func (o outline) references(names map[memberName]bool, definitionPrefix string) (all []*v1.ReflectionRelationReference) {
	for m := range names {
		if o.has(m) && strings.HasPrefix(m.definition, definitionPrefix) {
			all = append(all, &v1.ReflectionRelationReference{DefinitionName: m.definition, RelationName: m.name, IsPermission: o.members[m].Expr != nil})
		}
	}
	slices.SortFunc(all, func(a, b *v1.ReflectionRelationReference) int {
		return cmp.Or(strings.Compare(a.DefinitionName, b.DefinitionName), strings.Compare(a.RelationName, b.RelationName))
	})
	return all
}

// DependentRelations lists all that a permission is computed from.
func (schemas) DependentRelations(ctx context.Context, r *v1.DependentRelationsRequest) (*v1.DependentRelationsResponse, error) {
	o, token, err := outlineAt(ctx, r.Consistency)
	if err != nil {
		return nil, err
	}
	start := memberName{r.DefinitionName, r.PermissionName}
	if err := o.require(start); err != nil {
		return nil, reflectionRefusal(err)
	} else if o.members[start].Expr == nil {
		return nil, rpc.WithDetails(service.Malformed("%s#%s is a relation, and not a permission", start.definition, start.name),
			v1.ErrorReason_ERROR_REASON_UNKNOWN_RELATION_OR_PERMISSION, map[string]string{"relationName": start.name})
	}
	// An arrow reads its relation's tuples, but not the usersets that they name.
	var along []memberName
	found := reach(start, func(m memberName) (next []memberName) {
		for _, s := range o.sources(m) {
			next, along = append(next, s.memberName), append(along, memberName{m.definition, s.along})
		}
		return next
	})
	for _, m := range along {
		found[m] = true
	}
	delete(found, start)
	return &v1.DependentRelationsResponse{Relations: o.references(found, ""), ReadAt: token}, nil
}

// ComputablePermissions lists all that a member's subjects can come to hold by it.
func (schemas) ComputablePermissions(ctx context.Context, r *v1.ComputablePermissionsRequest) (*v1.ComputablePermissionsResponse, error) {
	o, token, err := outlineAt(ctx, r.Consistency)
	if err != nil {
		return nil, err
	}
	start := memberName{r.DefinitionName, r.RelationName}
	if err = o.requireDefinition(start.definition); start.name != "" {
		err = o.require(start)
	}
	if err != nil {
		return nil, reflectionRefusal(err)
	}
	users := map[memberName][]memberName{}
	for m := range o.members {
		for _, s := range o.sources(m) {
			users[s.memberName] = append(users[s.memberName], m)
		}
	}
	found := reach(start, func(m memberName) []memberName {
		// As in SpiceDB, a type's wildcard counts as reached from any of its members.
		return append(slices.Clip(users[m]), memberName{m.definition, index.Wildcard})
	})
	delete(found, start)
	return &v1.ComputablePermissionsResponse{Permissions: o.references(found, r.OptionalDefinitionNameFilter), ReadAt: token}, nil
}
