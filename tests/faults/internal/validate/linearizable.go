package validate

import (
	"math"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/rosette-index/rosette/tests/faults/internal/model"
)

const searchLimit = 2 * time.Minute

var sequential = porcupine.Model{
	Init: func() any { return model.Initial },
	Step: func(state, operation, _ any) (bool, any) {
		s := state.(model.State)
		if r, ok := operation.(model.Read); ok {
			return r.Saw == s, s
		}
		w := operation.(model.Write)
		if w.Outcome == model.Unmet {
			return !s.Admits(w.Change), s
		}
		next := s.After(w.Change)
		return s.Admits(w.Change) && next.Revision == w.Revision, next
	},
}

// checkLinearizable judges the writes and the fully consistent reads.
//
// A write in doubt that left no receipt never happened, and is left out: each
// would otherwise double the search. One that did may have taken effect at any
// time after it began.
func (f *findings) checkLinearizable(h model.History) {
	var operations []porcupine.Operation
	add := func(operation any, start, end time.Duration) {
		operations = append(operations, porcupine.Operation{Input: operation, Call: int64(start), Return: int64(end)})
	}
	for _, w := range h.Writes {
		if w.Outcome == model.Succeeded || w.Outcome == model.Unmet {
			add(w, w.Start, w.End)
		} else if w.Kept {
			add(w, w.Start, math.MaxInt64)
		}
	}
	for _, r := range h.Reads {
		if r.Bound == model.FullyConsistent && r.Outcome == model.Succeeded {
			add(r, r.Start, r.End)
		}
	}
	switch porcupine.CheckOperationsTimeout(sequential, operations, searchLimit) {
	case porcupine.Ok:
	case porcupine.Illegal:
		f.add("not linearizable", "Porcupine finds no order for the %d writes and fully consistent reads", len(operations))
	default:
		f.add("undecided", "Porcupine did not finish with %d operations in %v", len(operations), searchLimit)
	}
}
