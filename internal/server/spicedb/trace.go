package spicedb

import (
	"context"
	"slices"
	"strconv"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// A check works on sets, and has no steps to record. So its trace is made
// afterwards, at the same revision, by walking the schema from the object and
// asking what holds at each step. Beneath a step that is allowed, the walk follows
// only the tuples that Explain gives as proof. Beneath any other, it follows the
// first few of each kind.
//
// A trace never changes the answer. It goes breadth first and is cut short at its
// limits, and a step that the index refuses is left without a result.
const (
	maxTraceSteps = 500
	maxTraceDepth = 40 // Java's and Python's protobuf stop at 100 messages, and a level is two
	maxTraceFan   = 20
)

var traceResults = [...]v1.CheckDebugTrace_Permissionship{
	index.Denied:      v1.CheckDebugTrace_PERMISSIONSHIP_NO_PERMISSION,
	index.Conditional: v1.CheckDebugTrace_PERMISSIONSHIP_CONDITIONAL_PERMISSION,
	index.Allowed:     v1.CheckDebugTrace_PERMISSIONSHIP_HAS_PERMISSION,
}

// A tracer makes the traces of one response.
type tracer struct {
	view    index.View
	outline outline
	schema  string
	steps   int // which numbers them
	size    tally
}

func newTracer(view index.View) (t *tracer, err error) {
	t = &tracer{view: view}
	if t.outline, err = outlineOf(view); err == nil {
		t.schema, err = view.Schema()
	}
	return t, err
}

// A walk is the making of one trace.
type walk struct {
	*tracer
	ctx      context.Context
	query    index.Query
	evidence evidence
	visits   []*visit // in the order of the walk
	opened   map[step]bool
}

// A visit is one place in a trace. A step can have several.
type visit struct {
	step
	index.Decision
	refused  bool
	parent   *visit
	children []*visit
	depth    int
	repeated bool // its steps are shown at another visit
	trace    *v1.CheckDebugTrace
}

// trace returns the trace of a check that came to a decision.
func (t *tracer) trace(ctx context.Context, q index.Query, d index.Decision) (*v1.DebugInformation, error) {
	began, root := time.Now(), &visit{step: step{q.Object, q.Permission}, Decision: d, depth: 1}
	w := walk{tracer: t, ctx: ctx, query: q, evidence: newEvidence(), visits: []*visit{root}, opened: map[step]bool{}}
	for i := 0; i < len(w.visits); i++ {
		if err := w.open(w.visits[i]); err != nil {
			return nil, err
		}
	}
	for _, v := range slices.Backward(w.visits) {
		if err := w.render(v); err != nil {
			return nil, err
		}
	}
	root.trace.Duration = durationpb.New(time.Since(began))
	information := &v1.DebugInformation{Check: root.trace, SchemaUsed: t.schema}
	return information, t.size.add(information)
}

func (w *walk) ask(at step) index.Query {
	q := w.query
	q.Object, q.Permission = at.object, at.name
	return q
}

// open adds a visit's children, if they have something to tell.
func (w *walk) open(v *visit) error {
	proven := v.parent != nil && v.parent.Access == index.Allowed
	if v.refused || v.depth == maxTraceDepth || proven && v.Access != index.Allowed {
		return nil
	} else if v.repeated = w.opened[v.step]; v.repeated {
		return nil
	}
	w.opened[v.step] = true
	if v.parent == nil || !proven && v.Access != index.Denied {
		x, err := w.view.Explain(w.ctx, w.ask(v.step))
		if err != nil && reasonOf(err) == "" {
			return err
		}
		w.evidence.add(x)
	}
	m := w.outline.members[v.member()]
	if m.Expr == nil {
		return w.follow(v, m, "")
	}
	for e := range terms(m.Expr) {
		var err error
		switch e.Kind {
		case index.NameExpr:
			err = w.descend(v, step{v.object, e.Name})
		case index.AnyExpr, index.AllExpr:
			err = w.follow(v, w.outline.members[memberName{v.object.Type, e.Name}], e.Target)
		}
		if err != nil || len(w.visits) == maxTraceSteps {
			return err
		}
	}
	return nil
}

// follow descends along a relation's tuples: to the target of an arrow, or without
// one, to the usersets that they name.
func (w *walk) follow(v *visit, relation index.Member, target string) error {
	along := func(t index.Tuple) error {
		if target == "" {
			return w.descend(v, beyond(t, t.Subject.Relation))
		}
		return w.descend(v, beyond(t, target))
	}
	for _, t := range w.evidence.tuples[step{v.object, relation.Name}] {
		if err := along(t); err != nil {
			return err
		}
	}
	followed := 0
	for _, s := range relation.Subjects {
		if v.Access == index.Allowed || target == "" && s.Relation == "" || followed >= maxTraceFan {
			continue
		}
		f := v.tuples(relation.Name)
		f.SubjectType, f.SubjectRelation = s.Type, s.Relation
		for t, err := range w.view.Tuples(w.ctx, f, index.Position{}) {
			if err == nil {
				err = along(t.Tuple)
			}
			if followed++; err != nil {
				return err
			} else if followed == maxTraceFan {
				break
			}
		}
	}
	return nil
}

func (w *walk) descend(parent *visit, to step) error {
	if len(w.visits) == maxTraceSteps || !w.outline.has(to.member()) ||
		slices.ContainsFunc(parent.children, func(v *visit) bool { return v.step == to }) {
		return nil
	}
	d, err := w.view.Check(w.ctx, w.ask(to))
	if err != nil && reasonOf(err) == "" {
		return err
	}
	v := &visit{step: to, Decision: d, refused: err != nil, parent: parent, depth: parent.depth + 1}
	parent.children, w.visits = append(parent.children, v), append(w.visits, v)
	return w.ctx.Err()
}

// render makes a visit's message, once its children have theirs.
func (w *walk) render(v *visit) (err error) {
	w.steps++
	v.trace = &v1.CheckDebugTrace{
		TraceOperationId: strconv.Itoa(w.steps), Resource: zed.Object(v.object), Permission: v.name,
		PermissionType: v1.CheckDebugTrace_PERMISSION_TYPE_RELATION, Subject: zed.Subject(w.query.Subject),
		OptionalExpiresAt: expiresAt(v.Decision), Resolution: &v1.CheckDebugTrace_WasCachedResult{WasCachedResult: v.repeated},
	}
	if w.outline.members[v.member()].Expr != nil {
		v.trace.PermissionType = v1.CheckDebugTrace_PERMISSION_TYPE_PERMISSION
	}
	if len(v.children) > 0 {
		steps := &v1.CheckDebugTrace_SubProblems{}
		for _, child := range v.children {
			steps.Traces = append(steps.Traces, child.trace)
		}
		v.trace.Resolution = &v1.CheckDebugTrace_SubProblems_{SubProblems: steps}
	}
	if !v.refused {
		v.trace.Result = traceResults[v.Access]
		v.trace.CaveatEvaluationInfo, err = w.caveatInfo(v)
	}
	return err
}
