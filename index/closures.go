package index

import (
	"errors"
	"slices"

	"github.com/rosette-index/rosette/index/internal/closure"
)

func (w *writer) maintainClosures() error {
	if w.schema == w.old && len(w.nesting) == 0 {
		return nil
	}
	m := &w.closures
	m.Txn = w.txn
	before, after := w.old.plan.Graphs(), w.schema.plan.Graphs()
	for _, g := range before {
		if !slices.ContainsFunc(after, g.Same) {
			m.Clear(g)
		}
	}
	for _, g := range after {
		var err error
		if slices.ContainsFunc(before, g.Same) {
			err = m.Update(g, w.nesting)
		} else {
			err = m.Build(g)
		}
		if errors.Is(err, closure.ErrGrowth) {
			return refuse(OverLimit, "%v", err)
		} else if err != nil {
			return err
		}
	}
	return nil
}
