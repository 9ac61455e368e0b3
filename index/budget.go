package index

import (
	"context"
	"errors"
	"math"

	"github.com/rosette-index/rosette/index/internal/schema"
)

// A batch is the only writer of its index, so whatever it does, all tenants wait for.
// A caller that must be fair to them gives it a budget. A transaction that would go
// past that is taken back, and can be applied again in a batch of its own, aside.
//
// Replicas must agree on where a budget runs out, so the prices below are part of the
// rules. They count what a transaction asks for and what it stores, and never reads,
// which a cache or a later release may spare.
const (
	tupleWork       = 256 // the unit: naming, finding or passing over one tuple, in bytes written
	transactionWork = 8 * tupleWork
	nestingWork     = 8 * tupleWork    // a tuple that a closure follows
	graphWork       = tupleWork / 8    // passing over one of a schema's closures
	schemaWork      = 4096 * tupleWork // compiling one, which is paid for afterwards
	schemaByteWork  = tupleWork / 8
)

// ErrOverBudget means that a transaction has done nothing, since it would have done
// more than [Batch.Budget] allows. The batch can go on.
var ErrOverBudget = errors.New("the transaction is more work than its batch has left")

// Budget lets the batch's next transactions do, in all, about as much work as it takes
// to look up a number of tuples. Zero lifts that. Before rules 3, only what they store counts.
func (b *Batch) Budget(tuples int) { b.budgeted, b.budget = tuples > 0, tuples*tupleWork }

// afford takes from the budget the work that a transaction is sure to be.
func (b *Batch) afford(tx *Transaction) bool {
	if !b.budgeted || b.rules < rules3 {
		return true
	}
	tuples := tx.count() + len(tx.Preconditions)
	for i := range tx.Events {
		tuples += 1 + len(tx.Events[i].Items)
	}
	if tx.Sweep != nil {
		for _, ids := range tx.Sweep.Unused {
			tuples += len(ids)
		}
	}
	b.budget -= transactionWork + tuples*tupleWork + schema.MostExpanded(tx.Schema)*schemaByteWork
	return b.budget >= 0 && !b.closed
}

// bound keeps a writer within the batch's budget or, if there is none, within memory.
func (b *Batch) bound(w *writer) {
	if b.budgeted {
		w.txn.Limit(b.budget, ErrOverBudget)
	} else if w.revises && w.txn.Spill(b.ctx, b.hold) && b.rules >= rules3 {
		w.txn.Limit(math.MaxInt, nil)
	}
}

// charge counts work that stores nothing, and reports whether the writer can go on.
func (w *writer) charge(work int) bool {
	if w.rules < rules3 || w.trying {
		work = 0 // it would count towards the limit on what is stored
	}
	return w.txn.Charge(work)
}

// NewBatchAside starts a batch for one tenant, beside the index's others, which must
// leave that tenant alone until it is closed. It follows the given rules, and its
// transactions fail once the context ends. It can take as long as it needs, and if it
// has just one transaction, little memory: it writes ahead to the disk, but waits for as
// long as hold says so. To commit it, [Batch.Join] it first.
func (db *DB) NewBatchAside(ctx context.Context, tenant string, rules Rules, hold func() bool) *Batch {
	b := db.NewBatch()
	if db.tenant(tenant) == nil {
		db.lastTenant++ // keeps the id that the batch would give it
	}
	b.ctx, b.hold, b.rules, b.following, b.aside = ctx, hold, rules, true, true
	db.writing.Unlock()
	return b
}

// Join makes a batch that was aside into the index's open one, once the last is closed.
func (b *Batch) Join() {
	b.db.writing.Lock()
	b.aside, b.lastTenant, b.rules = false, b.db.lastTenant, b.db.Rules()
}
