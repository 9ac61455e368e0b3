package index

import (
	"context"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/schema"
)

// A Query asks whether a subject holds a permission, or a relation, on an
// object. [View.Objects] leaves Object.ID open, and [View.Subjects] Subject.ID.
type Query struct {
	Object     Object
	Permission string
	Subject    Subject
	// Context gives caveats the parameters that their tuples do not, as the
	// values that encoding/json decodes.
	Context map[string]any
	// Under keeps a lookup of objects to those that lie beneath an ancestor, by
	// way of the relations that the schema's arrows go along.
	Under Object
}

// Access is the answer to a query.
type Access uint8

// The answers, in order.
const (
	Denied      Access = iota
	Conditional        // it depends on a caveat that lacks context
	Allowed
)

func (a Access) String() string { return [...]string{"denied", "conditional", "allowed"}[a] }

// A Decision is an answer with what would settle it.
type Decision struct {
	Access Access
	// Missing names parameters whose values are enough to settle a conditional
	// answer. They are those of the caveats that it depends on, though the value
	// of one may make another needless.
	Missing []string

	// A check also says when an expiry could first change its answer, if one
	// could, and whether the schema marks its permission @sensitive.
	Expires   time.Time
	Sensitive bool
}

// Check answers a query. An object or a subject that no tuple names is no error.
// Nor is a caveat that cannot be evaluated, unless the answer depends on it.
func (v View) Check(ctx context.Context, q Query) (Decision, error) {
	return v.check(ctx, &q, nil)
}

// check is Check, which with a memory shares its work with others of the same subject.
func (v View) check(ctx context.Context, q *Query, memory *eval.Memory) (Decision, error) {
	a, err := v.ask(q)
	if err != nil {
		return Decision{}, err
	}
	a.Memory = memory
	return a.check(ctx, q)
}

func (a *asking) check(ctx context.Context, q *Query) (Decision, error) {
	object, e := a.pair(q)
	if e != nil {
		return Decision{}, e
	}
	answer, err := a.Check(ctx, a.node, object)
	d := Decision{Access: accessOf(answer.Sure, answer.Possible)}
	if d.Access == Conditional {
		d.Missing, err = a.Inquire().Missing(a.node, object)
	}
	if err := outcome(a.reader, err); err != nil {
		return Decision{}, err
	}
	return a.conclude(d), nil
}

// conclude adds to a decision what only a check says.
func (a *asking) conclude(d Decision) Decision {
	d.Expires, d.Sensitive = a.Expires, a.node.Marks&schema.Sensitive != 0
	return d
}

// pair finds the ids of a query's subject and object, and returns the object's.
func (a *asking) pair(q *Query) (uint32, *Error) {
	object, e := a.object(q.Object.ID)
	if e == nil {
		e = a.subject(q.Subject.ID)
	}
	if q.Subject.ID == q.Object.ID && a.Subject.Type == a.node.Type {
		object = a.Subject.ID // the same, whether or not it is known
	}
	return object, e
}

// An asking is a query, checked against the schema and ready to evaluate.
type asking struct {
	eval.Query
	node   *plan.Node
	reader *bitmap.Reader
	trying bool // its view is a trial
}

func (v View) ask(q *Query) (*asking, error) {
	c, r, err := v.compiled()
	if err != nil {
		return nil, err
	}
	a := &asking{Query: eval.Query{Plan: c.plan, Sets: eval.Sets{Reader: r, Tally: v.meter.tally(c.plan)}, Now: v.now, Context: q.Context, Strategy: v.strategy}, reader: r, trying: v.trial != nil}
	var e *Error
	if a.node, e = findNode(c.plan, q.Object.Type, q.Permission); e != nil {
		return nil, e
	}
	if a.Subject.Type, e = findType(c.plan, q.Subject.Type); e != nil {
		return nil, e
	}
	if q.Subject.Relation != "" {
		if a.Subject.Node, e = findNode(c.plan, q.Subject.Type, q.Subject.Relation); e != nil {
			return nil, e
		}
	}
	return a, nil
}

func (a *asking) object(name string) (uint32, *Error) {
	return idOf(a.reader, a.node.Type, name, unknownObject)
}

func (a *asking) subject(name string) (e *Error) {
	a.Subject.ID, e = idOf(a.reader, a.Subject.Type, name, unknownSubject)
	return e
}

func accessOf(sure, possible bool) Access {
	switch {
	case sure:
		return Allowed
	case possible:
		return Conditional
	}
	return Denied
}
