package index

import (
	"errors"
	"fmt"
	"strings"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/schema"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// A compiled is one of a tenant's schemas.
type compiled struct {
	number uint64 // 1 for the tenant's first
	text   string
	plan   *plan.Plan
}

// noSchema is the schema of a tenant that was never given one.
var noSchema = &compiled{plan: &plan.Plan{}}

// CheckSchemaSyntax refuses text that is malformed. It passes a part of a
// schema, whose names are defined elsewhere.
func CheckSchemaSyntax(text string) error { return schemaRefusal(schema.CheckSyntax(text)) }

func schemaRefusal(err error) error {
	bad, ok := errors.AsType[*schema.Error](err)
	if !ok {
		return err
	}
	e := refuse(SchemaType, "schema: %v", bad)
	if e.Line, e.Column, e.Type = bad.Line, bad.Column, bad.Definition; bad.Syntax {
		e.Reason = SchemaSyntax
	}
	return e
}

// compile turns a schema's text into a plan. Its errors are all refusals.
func compile(number uint64, text string, catalog plan.Catalog) (*compiled, error) {
	parsed, err := schema.Parse(text)
	if err != nil {
		return nil, schemaRefusal(err)
	}
	p, err := plan.Compile(parsed, catalog)
	if err != nil {
		return nil, refuse(OverLimit, "%v", err)
	}
	return &compiled{number, text, p}, nil
}

func (w *writer) replaceSchema() (err error) {
	if w.tx.Schema == "" || w.tx.Schema == w.old.text {
		return nil
	}
	if w.rules < rules2 {
		if err := schema.CheckCaveatsStrictly(w.tx.Schema); err != nil {
			return schemaRefusal(err)
		}
	}
	w.state.schema++
	w.txn.SetValue(spaces.Meta, spaces.SchemaValue, 0, w.tx.Schema)
	w.schema, err = compile(w.state.schema, w.tx.Schema, func(name string) uint32 { return w.txn.Intern(spaces.Catalog, name) })
	return err
}

// schema returns the tenant's schema of that number, which r's revision uses.
func (t *tenant) schema(r *bitmap.Reader, number uint64) (*compiled, error) {
	if number == 0 {
		return noSchema, nil
	}
	return t.plans.get(number, func() (*compiled, error) { return compileStored(r, number) })
}

func compileStored(r *bitmap.Reader, number uint64) (*compiled, error) {
	var lacking string
	c, err := compile(number, r.Value(spaces.Meta, spaces.SchemaValue, 0), func(name string) uint32 {
		id, ok := r.ID(spaces.Catalog, name)
		if !ok {
			lacking = name
		}
		return id
	})
	switch {
	case r.Err() != nil:
		return nil, outcome(r, nil)
	case err != nil: // not the caller's fault, so not wrapped as a refusal
		return nil, fmt.Errorf("the stored schema does not compile: %s", err.Error())
	case lacking != "":
		return nil, fmt.Errorf("the stored schema has no sets for %q", lacking)
	}
	return c, nil
}

func findType(p *plan.Plan, name string) (*plan.Type, *Error) {
	if t := p.Types[name]; t != nil {
		return t, nil
	}
	if e := checkPath(name); e != nil {
		return nil, e
	}
	e := refuse(UnknownType, "the schema has no definition %q", name)
	if p == noSchema.plan {
		e.Message = fmt.Sprintf("there is no definition %q: this tenant has no schema yet", name)
	}
	e.Type = name
	return nil, e
}

func findNode(p *plan.Plan, typeName, name string) (*plan.Node, *Error) {
	t, e := findType(p, typeName)
	if e != nil {
		return nil, e
	}
	if n := t.Nodes[name]; n != nil {
		return n, nil
	}
	if e := checkRelation(name); e != nil {
		return nil, e
	}
	e = refuse(UnknownRelation, "definition %q has no relation or permission %q", typeName, name)
	e.Type, e.Relation = typeName, name
	return nil, e
}

// findForm returns the form that holds a tuple, whatever its conditions.
func findForm(p *plan.Plan, t *Tuple) (*plan.Form, *Error) {
	objectType := p.Types[t.Object.Type]
	if objectType != nil {
		if f := objectType.Form(t.Relation, t.Subject.Type, t.Subject.Relation, t.Subject.ID == Wildcard); f != nil {
			return f, nil
		}
	}
	_, e := findNode(p, t.Object.Type, t.Relation)
	if e == nil {
		_, e = findType(p, t.Subject.Type)
	}
	if e == nil && t.Subject.Relation != "" {
		_, e = findNode(p, t.Subject.Type, t.Subject.Relation)
	}
	switch {
	case e != nil:
		return nil, e
	case objectType.Relations[t.Relation] == nil:
		e = refuse(WriteToPermission, "%s#%s is a permission, and only relations can be written", t.Object.Type, t.Relation)
		e.Type, e.Relation = t.Object.Type, t.Relation
		return nil, e
	}
	return nil, subjectNotAllowed(objectType, t)
}

// admit returns the form of a tuple that is to be stored, and checks its conditions.
func (w *writer) admit(t *Tuple) (*plan.Form, *Error) {
	p := w.schema.plan
	f, e := findForm(p, t)
	switch {
	case e != nil:
		return nil, e
	case !f.Allows(t.Caveat, !t.Expires.IsZero()):
		return nil, subjectNotAllowed(f.Object, t)
	case t.Context == "":
		return f, nil
	}
	values, err := guard.Guard{Context: t.Context, Exact: true}.Values()
	if err == nil {
		err = p.Caveats[t.Caveat].CheckContext(values)
	}
	if err != nil {
		return nil, caveatRefusal(t.Caveat, err)
	}
	return f, nil
}

// guardOf returns the conditions of a tuple that is to be stored.
func (w *writer) guardOf(t *Tuple) guard.Guard {
	g := guard.Guard{Expires: t.Expires, Caveat: t.Caveat, Context: compactContext(t.Context)}
	if w.rules >= rules2 {
		g.Vouch()
	}
	return g
}

func subjectNotAllowed(objectType *plan.Type, t *Tuple) *Error {
	var allowed []string
	for _, f := range objectType.Relations[t.Relation] {
		for _, a := range f.Allowed {
			allowed = append(allowed, a.String())
		}
	}
	given := schema.Allowed{
		Type: t.Subject.Type, Relation: t.Subject.Relation, Wildcard: t.Subject.ID == Wildcard,
		Caveat: t.Caveat, Expiration: !t.Expires.IsZero(),
	}
	e := refuse(SubjectNotAllowed, "relation %s#%s does not allow %s; it allows %s",
		t.Object.Type, t.Relation, given, strings.Join(allowed, " | "))
	e.Type, e.Relation, e.Caveat = t.Object.Type, t.Relation, t.Caveat
	return e
}
