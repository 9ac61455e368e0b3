package index

import (
	"cmp"

	"github.com/rosette-index/rosette/index/internal/syntax"
)

// maxPassedOver bounds the objects and expired tuples that a transaction's
// filters look at in vain, since all other writes to the shard wait meanwhile.
const maxPassedOver = 10_000_000

// matching calls fn on the tuples that match a filter, expired ones too, until
// it says no more.
func (w *writer) matching(f Filter, fn func(found row, live bool) (more bool)) error {
	forms, e := f.forms(w.old.plan)
	if e != nil {
		return e
	}
	s := scanner{reader: &w.txn.Reader, filter: f, pay: func() bool { return w.charge(tupleWork) }}
	for found := range s.rows(forms...) {
		live := !found.guard.Expired(w.state.time)
		if !live {
			s.passedOver++
		}
		if !s.pay() || !fn(found, live) {
			break
		}
	}
	if w.passedOver += s.passedOver; w.passedOver > maxPassedOver {
		return refuse(OverLimit, "the transaction's filters pass over more than %d objects that do not match", maxPassedOver)
	}
	return s.failure()
}

func (w *writer) checkPreconditions() error {
	for i, p := range w.tx.Preconditions {
		var match string
		err := w.matching(p.Filter, func(found row, live bool) bool {
			if live {
				match = found.tuple(&w.txn.Reader).String()
			}
			return !live
		})
		switch {
		case err != nil:
			return err
		case p.MustMatch && match == "":
			return refuse(PreconditionFailed, "precondition failed: no tuple matches %v", p.Filter).failing(i)
		case !p.MustMatch && match != "":
			return refuse(PreconditionFailed, "precondition failed: tuple %s matches %v", syntax.Quote(match), p.Filter).failing(i)
		}
	}
	return nil
}

// resolveDeletion finds the tuples that the deletion removes. Those that have expired
// are absent, so they go too, and are not counted in the result.
func (w *writer) resolveDeletion() error {
	d := w.tx.Deletion
	if d == nil {
		return nil
	}
	limit := cmp.Or(d.Limit, MaxUpdates)
	var expired []change // they get only the room that live tuples leave under the limit
	err := w.matching(d.Filter, func(found row, live bool) bool {
		if live {
			if w.result.More = w.result.Deleted == limit; w.result.More {
				return false
			}
			w.result.Deleted++
		}
		if live || w.rules < rules3 {
			w.changes = append(w.changes, deletionOf(found))
		} else if len(expired) < limit {
			expired = append(expired, deletionOf(found))
		}
		return true
	})
	w.changes = append(w.changes, expired[:min(len(expired), limit-w.result.Deleted)]...)
	if err == nil && w.result.More && !d.Partial {
		return refuse(TooManyToDelete, "more than %d tuples match %v, and the deletion may not be partial", limit, d.Filter)
	}
	return err
}
