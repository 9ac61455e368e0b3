package index

// A quota refuses a transaction that takes a tenant past its MaxSize, unless the
// tenant was already larger. The rules before 3 find that out after all the work.
func (w *writer) quota() (limit uint64, ok bool) {
	return max(w.tx.MaxSize, w.sizeBefore), w.tx.MaxSize != 0
}

func (w *writer) checkQuota() error {
	if limit, ok := w.quota(); ok && w.state.tuples > limit {
		return refuse(OverQuota, "the tenant would have %d tuples, and its quota is %d", w.state.tuples, w.tx.MaxSize)
	}
	return nil
}

// checkQuotaEarly comes once the tuples are counted, and before closures follow them.
func (w *writer) checkQuotaEarly() error {
	if w.rules < rules3 {
		return nil
	}
	return w.checkQuota()
}

// room returns how many new tuples show that the transaction is over its quota,
// whatever else it does, or zero if no number would.
func (w *writer) room() uint64 {
	limit, ok := w.quota()
	if !ok || w.rules < rules3 || w.tx.Deletion != nil || w.tx.Sweep != nil || w.schema != w.old {
		return 0
	}
	room := limit - w.sizeBefore + 1
	for i := range w.tx.count() {
		if w.tx.op(i) == Delete {
			room++
		}
	}
	return room
}
