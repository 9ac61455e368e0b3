package index

import (
	"errors"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/closure"
	"github.com/rosette-index/rosette/index/internal/closure/unbounded"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// maxRow is part of the rules. Tests lower it, so that small graphs have stops.
var maxRow = closure.MaxRow

// A maintainer keeps closures by one set of rules.
type maintainer interface {
	Update(*plan.Graph, map[bitmap.Space][]closure.Change) error
	Build(*plan.Graph) error
	Clear(*plan.Graph)
}

func (w *writer) maintainClosures() error {
	if w.schema == w.old && len(w.nesting) == 0 {
		return nil
	}
	if w.rules >= rules3 {
		w.closures = closure.Maintainer{Txn: w.txn, Charge: w.charge, MaxRow: maxRow}
		return w.maintainBy(&w.closures)
	}
	m := &unbounded.Maintainer{Txn: w.txn}
	err := w.maintainBy(m)
	if w.closures.Redone = m.Redone; errors.Is(err, unbounded.ErrGrowth) {
		return refuse(OverLimit, "%v", err)
	}
	return err
}

func (w *writer) maintainBy(m maintainer) error {
	before, after := w.old.plan.Graphs(), w.schema.plan.Graphs()
	had, has := placesOf(before), placesOf(after)
	w.charge((len(before) + len(after)) * graphWork)
	for _, g := range before {
		if !has[g.Place()] {
			m.Clear(g)
		}
	}
	changed := func(s plan.Step) bool { return len(w.nesting[s.Edges.Forward]) > 0 }
	for _, g := range after {
		var err error
		if !had[g.Place()] {
			err = m.Build(g)
		} else if slices.ContainsFunc(g.Steps, changed) && w.charge(nestingWork) {
			err = m.Update(g, w.nesting)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func placesOf(graphs []*plan.Graph) map[bitmap.Space]bool {
	places := make(map[bitmap.Space]bool, len(graphs))
	for _, g := range graphs {
		places[g.Place()] = true
	}
	return places
}
