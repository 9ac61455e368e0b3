package spicedb

import (
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// evidence is what explanations have said of single tuples.
type evidence struct {
	tuples   map[step][]index.Tuple // by their object and relation
	listed   map[index.Tuple]bool
	verdicts map[index.Tuple]index.Access // of their caveats, where known
}

func newEvidence() evidence {
	return evidence{map[step][]index.Tuple{}, map[index.Tuple]bool{}, map[index.Tuple]index.Access{}}
}

func (e evidence) add(x index.Explanation) {
	for _, t := range x.Grant {
		if e.list(t); x.Access == index.Allowed {
			e.verdicts[t] = index.Allowed
		}
	}
	verdicts := map[index.ObstacleKind]index.Access{index.CaveatFalse: index.Denied, index.CaveatUndecided: index.Conditional}
	for _, o := range x.Obstacles {
		if verdict, ok := verdicts[o.Kind]; ok {
			e.list(o.Tuples[0])
			e.verdicts[o.Tuples[0]] = verdict
		}
	}
}

func (e evidence) list(t index.Tuple) {
	if at := (step{t.Object, t.Relation}); !e.listed[t] && len(e.tuples[at]) < maxTraceSteps {
		e.listed[t], e.tuples[at] = true, append(e.tuples[at], t)
	}
}

var caveatResults = [...]v1.CaveatEvalInfo_Result{
	index.Denied:      v1.CaveatEvalInfo_RESULT_FALSE,
	index.Conditional: v1.CaveatEvalInfo_RESULT_MISSING_SOME_CONTEXT,
	index.Allowed:     v1.CaveatEvalInfo_RESULT_TRUE,
}

// caveatInfo describes a caveat that accounts for a visit's result, if there is one.
func (w *walk) caveatInfo(v *visit) (*v1.CaveatEvalInfo, error) {
	info := &v1.CaveatEvalInfo{Result: caveatResults[v.Access], PartialCaveatInfo: partialInfo(v.Decision)}
	if t, ok := w.decisive(v); ok {
		return info, w.describe(info, t)
	} else if v.Access != index.Conditional {
		return nil, nil
	}
	// Clients count on a conditional step having one, so it borrows a child's.
	for _, child := range v.children {
		if child.Access == index.Conditional {
			theirs := child.trace.CaveatEvaluationInfo
			info.CaveatName, info.Expression, info.Context = theirs.CaveatName, theirs.Expression, theirs.Context
			break
		}
	}
	return info, nil
}

// decisive finds one of a visit's own tuples whose caveat came out as the visit did.
func (w *walk) decisive(v *visit) (index.Tuple, bool) {
	relations := map[string]bool{v.name: true}
	if e := w.outline.members[v.member()].Expr; e != nil && len(v.children) > 0 {
		for term := range terms(e) {
			if term.Target != "" {
				relations[term.Name] = true
			}
		}
	}
	for _, relation := range slices.Sorted(maps.Keys(relations)) {
		for _, t := range w.evidence.tuples[step{v.object, relation}] {
			if verdict, known := w.evidence.verdicts[t]; known && verdict == v.Access && t.Caveat != "" {
				return t, true
			}
		}
	}
	return index.Tuple{}, false
}

// describe fills in a tuple's caveat, and the values that its parameters had.
func (w *walk) describe(info *v1.CaveatEvalInfo, t index.Tuple) error {
	given, err := zed.Context(t.Context)
	if err != nil {
		return err
	}
	stored := zed.Values(given)
	values := map[string]any{}
	for _, c := range w.outline.Caveats {
		if c.Name != t.Caveat {
			continue
		}
		info.CaveatName, info.Expression = c.Name, c.Expression
		for _, p := range c.Parameters {
			if value, ok := stored[p.Name]; ok {
				values[p.Name] = value
			} else if value, ok := w.query.Context[p.Name]; ok {
				values[p.Name] = value
			}
		}
	}
	info.Context, err = zed.ContextOf(values)
	return err
}
