package index

import (
	"context"

	"github.com/rosette-index/rosette/bitmap"
)

// Try returns the view that a transaction would make, and changes nothing. Only
// its schema, deletion, updates and preconditions count. The result holds what
// they wrote in memory, answers checks and [View.Impact], and is not for
// concurrent use.
func (v View) Try(tx *Transaction) (View, error) { return v.TryWithin(context.Background(), tx, 0) }

// TryWithin is Try, until a context ends. Unless size is zero, it refuses a transaction
// that would write more than so many bytes.
func (v View) TryWithin(ctx context.Context, tx *Transaction, size int) (View, error) {
	c, _, err := v.compiled()
	if err != nil {
		return View{}, err
	} else if v.tenant == nil {
		return View{}, refuse(UnknownType, "this tenant has no schema yet")
	}
	tx = &Transaction{Preconditions: tx.Preconditions, Schema: tx.Schema, Deletion: tx.Deletion, Updates: tx.Updates, Bulk: tx.Bulk}
	if err := tx.Check(); err != nil {
		return View{}, err
	}
	w := &writer{tx: tx, rules: NewestRules, trying: true, txn: v.tenant.sets.Try(v.state.Revision), state: *v.state, old: c, schema: c}
	w.state.time = v.now
	if w.txn.Until(ctx); size != 0 {
		w.txn.Limit(size, refuse(OverLimit, "the change is too large to try: it would write more than %d MiB", size>>20))
	}
	if err := w.blame(w.change()); err != nil {
		return View{}, err
	}
	v.state, v.trial = &w.state, &trial{w.txn, w.schema}
	return v, nil
}

// A trial is what a view from Try has beside its revision.
type trial struct {
	txn    *bitmap.Txn
	schema *compiled
}
