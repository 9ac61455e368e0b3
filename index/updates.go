package index

import "iter"

// A Bulk holds updates as text, in a third of the memory that a slice of them takes.
type Bulk struct {
	Ops    []Op
	Tuples []string // one for each, as [ParseTuple] reads it
}

// Add appends an update, or returns the refusal that it would get under any schema.
func (b *Bulk) Add(u Update) error {
	if e := u.check(); e != nil {
		return e.about(len(b.Ops), u.Tuple)
	}
	b.Ops, b.Tuples = append(b.Ops, u.Op), append(b.Tuples, u.Tuple.String())
	return nil
}

func (u *Update) check() *Error {
	if u.Op < Touch || u.Op > Delete {
		return refuse(Malformed, "the update has no operation")
	}
	return u.Tuple.check()
}

func (tx *Transaction) checkUpdates() *Error {
	if len(tx.Bulk.Ops) != len(tx.Bulk.Tuples) {
		return refuse(Malformed, "the transaction's bulk has %d operations for %d tuples", len(tx.Bulk.Ops), len(tx.Bulk.Tuples))
	}
	for i := range tx.Updates {
		if e := tx.Updates[i].check(); e != nil {
			return e.about(i, tx.Updates[i].Tuple)
		}
	}
	for i, text := range tx.Bulk.Tuples {
		t, e := cutTuple(text)
		if e == nil {
			e = (&Update{tx.Bulk.Ops[i], t}).check()
		}
		if e != nil {
			return e.about(len(tx.Updates)+i, t)
		}
	}
	return nil
}

// count returns how many updates the transaction has, in either form.
func (tx *Transaction) count() int { return len(tx.Updates) + len(tx.Bulk.Ops) }

func (tx *Transaction) op(i int) Op {
	if i < len(tx.Updates) {
		return tx.Updates[i].Op
	}
	return tx.Bulk.Ops[i-len(tx.Updates)]
}

// update needs a transaction that has passed its Check.
func (tx *Transaction) update(i int) Update {
	if i < len(tx.Updates) {
		return tx.Updates[i]
	}
	t, _ := cutTuple(tx.Bulk.Tuples[i-len(tx.Updates)])
	return Update{tx.op(i), t}
}

func (tx *Transaction) updates() iter.Seq[Update] {
	return func(yield func(Update) bool) {
		for i := range tx.count() {
			if !yield(tx.update(i)) {
				return
			}
		}
	}
}
