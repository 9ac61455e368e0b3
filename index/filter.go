package index

import (
	"cmp"
	"strings"

	"github.com/rosette-index/rosette/index/internal/plan"
)

// A Filter selects tuples. An empty field matches anything.
type Filter struct {
	Type     string `json:"type,omitempty"`
	ID       string `json:"id,omitempty"`
	IDPrefix string `json:"idPrefix,omitempty"` // not with ID
	Relation string `json:"relation,omitempty"`

	SubjectType     string `json:"subjectType,omitempty"`
	SubjectID       string `json:"subjectId,omitempty"`       // Wildcard matches only wildcards
	SubjectRelation string `json:"subjectRelation,omitempty"` // NoRelation matches only subjects without one
}

// NoRelation is the [Filter.SubjectRelation] that leaves out usersets.
const NoRelation = "..."

// String writes the filter like a tuple, with ? for what it leaves open.
func (f Filter) String() string {
	open := func(s string) string { return cmp.Or(s, "?") }
	return open(f.Type) + ":" + cmp.Or(f.ID, f.IDPrefix+"?") + "#" + open(f.Relation) +
		"@" + open(f.SubjectType) + ":" + open(f.SubjectID) + "#" + open(f.SubjectRelation)
}

func (f *Filter) check() *Error {
	if f.ID != "" && f.IDPrefix != "" {
		return refuse(Malformed, "a filter cannot have both an id and an id prefix")
	}
	for _, field := range []struct {
		value, special string
		check          func(string) *Error
	}{
		{f.Type, "", checkPath},
		{f.ID + f.IDPrefix, "", checkID},
		{f.Relation, "", checkRelation},
		{f.SubjectType, "", checkPath},
		{f.SubjectID, Wildcard, checkID},
		{f.SubjectRelation, NoRelation, checkRelation},
	} {
		if field.value != "" && field.value != field.special {
			if e := field.check(field.value); e != nil {
				return e
			}
		}
	}
	return nil
}

// checkSelective also refuses the empty filter, so that a forgotten field
// cannot delete everything.
func (f *Filter) checkSelective() *Error {
	if *f == (Filter{}) {
		return refuse(Malformed, "a filter must set at least one field")
	}
	return f.check()
}

// Matches reports whether the filter selects a tuple.
func (f *Filter) Matches(t Tuple) bool {
	return matches(f.Type, t.Object.Type) && matches(f.ID, t.Object.ID) && strings.HasPrefix(t.Object.ID, f.IDPrefix) &&
		matches(f.Relation, t.Relation) && matches(f.SubjectType, t.Subject.Type) && matches(f.SubjectID, t.Subject.ID) &&
		matches(f.SubjectRelation, cmp.Or(t.Subject.Relation, NoRelation))
}

func matches(want, have string) bool { return want == "" || want == have }

// forms returns the forms that may hold matching tuples. Naming what the schema
// lacks is an error, or a misspelt filter would quietly match nothing.
func (f *Filter) forms(p *plan.Plan) ([]*plan.Form, *Error) {
	for _, side := range [][2]string{{f.Type, f.Relation}, {f.SubjectType, f.SubjectRelation}} {
		var e *Error
		switch {
		case side[0] == "":
		case side[1] == "" || side[1] == NoRelation:
			_, e = findType(p, side[0])
		default:
			_, e = findNode(p, side[0], side[1])
		}
		if e != nil {
			return nil, e
		}
	}
	var forms []*plan.Form
	for _, form := range p.Forms {
		if matches(f.Type, form.Object.Name) && matches(f.Relation, form.Relation) &&
			matches(f.SubjectType, form.Subject.Name) &&
			matches(f.SubjectRelation, cmp.Or(form.SubjectRelation, NoRelation)) &&
			(f.SubjectID == "" || form.Wildcard == (f.SubjectID == Wildcard)) {
			forms = append(forms, form)
		}
	}
	return forms, nil
}
