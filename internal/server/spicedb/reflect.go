package spicedb

import (
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
)

func (schemas) ReflectSchema(ctx context.Context, r *v1.ReflectSchemaRequest) (*v1.ReflectSchemaResponse, error) {
	s, err := selectionOf(r.OptionalFilters)
	if err != nil {
		return nil, err
	}
	o, token, err := outlineAt(ctx, r.Consistency)
	if err != nil {
		return nil, err
	}
	var size tally
	response := &v1.ReflectSchemaResponse{ReadAt: token}
	for _, d := range o.Definitions {
		if !s.everything && !s.definitions.match(d.Name, "") {
			continue
		}
		d.Relations, d.Permissions = s.relations.keep(d.Name, d.Relations), s.permissions.keep(d.Name, d.Permissions)
		reflected := reflectDefinition(d)
		if err := size.add(reflected); err != nil {
			return nil, err
		}
		response.Definitions = append(response.Definitions, reflected)
	}
	for _, c := range o.Caveats {
		if s.everything || s.caveats.match(c.Name, "") {
			response.Caveats = append(response.Caveats, reflectCaveat(c))
		}
	}
	return response, nil
}

// A selection is a request's filters, by what they choose among.
type selection struct {
	everything                                   bool
	definitions, caveats, relations, permissions prefixes
}

// prefixes are those of a declaration's name, each with one of a member's name.
type prefixes []memberName

func selectionOf(filters []*v1.ReflectionSchemaFilter) (selection, error) {
	s := selection{everything: len(filters) == 0}
	for _, f := range filters {
		definition, caveat := f.GetOptionalDefinitionNameFilter(), f.GetOptionalCaveatNameFilter()
		relation, permission := f.GetOptionalRelationNameFilter(), f.GetOptionalPermissionNameFilter()
		switch {
		case definition != "" && caveat != "":
			return s, badFilter(f, "one filter cannot name both a definition and a caveat")
		case relation != "" && permission != "":
			return s, badFilter(f, "one filter cannot name both a relation and a permission")
		case definition == "" && relation+permission != "":
			return s, badFilter(f, "a filter that names a relation or a permission must name a definition")
		case relation != "":
			s.relations = append(s.relations, memberName{definition, relation})
		case permission != "":
			s.permissions = append(s.permissions, memberName{definition, permission})
		case caveat != "":
			s.caveats = append(s.caveats, memberName{caveat, ""})
		}
		if definition != "" {
			s.definitions = append(s.definitions, memberName{definition, ""})
		}
	}
	return s, nil
}

func (p prefixes) match(declaration, member string) bool {
	return slices.ContainsFunc(p, func(prefix memberName) bool {
		return strings.HasPrefix(declaration, prefix.definition) && strings.HasPrefix(member, prefix.name)
	})
}

// keep returns the members that match, which is all if no filter is for their kind.
func (p prefixes) keep(definition string, members []index.Member) []index.Member {
	return slices.DeleteFunc(members, func(m index.Member) bool { return len(p) > 0 && !p.match(definition, m.Name) })
}

func reflectDefinition(d index.Definition) *v1.ReflectionDefinition {
	reflected := &v1.ReflectionDefinition{Name: d.Name, Comment: d.Comment}
	for _, m := range d.Relations {
		reflected.Relations = append(reflected.Relations, reflectRelation(d.Name, m))
	}
	for _, m := range d.Permissions {
		reflected.Permissions = append(reflected.Permissions, reflectPermission(d.Name, m))
	}
	return reflected
}

func reflectRelation(definition string, m index.Member) *v1.ReflectionRelation {
	reflected := &v1.ReflectionRelation{Name: m.Name, Comment: m.Comment, ParentDefinitionName: definition}
	for _, s := range m.Subjects {
		reflected.SubjectTypes = append(reflected.SubjectTypes, reflectSubjectType(s))
	}
	return reflected
}

func reflectPermission(definition string, m index.Member) *v1.ReflectionPermission {
	return &v1.ReflectionPermission{Name: m.Name, Comment: m.Comment, ParentDefinitionName: definition}
}

func reflectSubjectType(s index.SubjectType) *v1.ReflectionTypeReference {
	reflected := &v1.ReflectionTypeReference{SubjectDefinitionName: s.Type, OptionalCaveatName: s.Caveat}
	switch {
	case s.Wildcard:
		reflected.Typeref = &v1.ReflectionTypeReference_IsPublicWildcard{IsPublicWildcard: true}
	case s.Relation != "":
		reflected.Typeref = &v1.ReflectionTypeReference_OptionalRelationName{OptionalRelationName: s.Relation}
	default:
		reflected.Typeref = &v1.ReflectionTypeReference_IsTerminalSubject{} // SpiceDB too chooses the case, and leaves it false
	}
	return reflected
}

func reflectCaveat(c index.Caveat) *v1.ReflectionCaveat {
	reflected := &v1.ReflectionCaveat{Name: c.Name, Comment: c.Comment, Expression: c.Expression}
	for _, p := range c.Parameters {
		reflected.Parameters = append(reflected.Parameters, reflectParameter(c.Name, p))
	}
	return reflected
}

func reflectParameter(caveat string, p index.Parameter) *v1.ReflectionCaveatParameter {
	return &v1.ReflectionCaveatParameter{Name: p.Name, Type: p.Type, ParentCaveatName: caveat}
}
