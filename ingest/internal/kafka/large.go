package kafka

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
)

// All tenants' records commit with the cursors, so all wait for the slowest. An entry that
// may take long is therefore set aside: the pass leaves a bookmark at it and goes on, and
// the entry is committed by itself, in the background. Once the tenant has it, the tenant
// goes back to its bookmark like any other, and finds that record applied.
//
// Nothing of this is stored. After a crash the entry is set aside again, unless the tenant
// has its offset.

// heavyTuples is about a second's work, or several if they nest.
const heavyTuples = 50_000

// isHeavy reports whether a transaction may take long on a tenant of some size. A new
// schema may mean going through all of it.
func isHeavy(tx *index.Transaction, size uint64) bool {
	return len(tx.Updates) > heavyTuples || tx.Schema != "" && size > heavyTuples
}

// aside is guarded by Feed.changing. It takes one entry at a time, which bounds its memory.
type aside struct {
	commit func(context.Context, *Batch) error // holds up no other commit; nil if the sink cannot

	tenant  string          // whose entry is being committed, if any
	waiting map[string]bool // tenants whose next entry is heavy too
	// verdicts are on entries that were set aside, and that their tenants do not have.
	verdicts map[string]*verdict
	running  sync.WaitGroup
}

type verdict struct {
	at      Position
	refusal *index.Error // nil if it changed nothing
}

// holds reports whether a tenant must stay where it is for now.
func (a *aside) holds(tenant string) bool { return a.tenant == tenant || a.waiting[tenant] }

// setAside starts to commit a tenant's next entry, or has the tenant wait for its turn to.
func (f *Feed) setAside(ctx context.Context, tenant string, it *item) {
	a := &f.aside
	if a.tenant != "" {
		a.waiting[tenant] = true
		return
	}
	a.tenant, a.waiting = tenant, map[string]bool{}
	a.running.Go(func() {
		b, source := &Batch{Tenant: tenant, Transactions: []*index.Transaction{it.tx}}, it.tx.Origin.Source
		err := a.commit(ctx, b)
		if err != nil && !errors.Is(err, ErrChanged) && ctx.Err() == nil {
			f.logger.Error("a large entry will be tried again", "tenant", tenant, "at", it.String(), "error", err)
			_ = wait.For(ctx, time.Second)
		}
		defer f.nudge()
		f.changing.Lock()
		defer f.changing.Unlock()
		a.tenant, a.waiting = "", nil
		if feed := f.sink.View(tenant).Feed(); feed.Has(source, it.Partition, it.Offset) {
			f.records.Add(1)
		} else if err == nil {
			a.verdicts[tenant] = &verdict{it.Position, b.Refusal}
		}
	})
}

// defers reports whether the selection must end before a record that is not a repeat, either
// to set it aside or because it was refused there.
func (sel *selection) defers(it *item) bool {
	switch {
	case sel.verdict != nil && sel.verdict.at == it.Position:
		if sel.verdict.refusal != nil {
			sel.halt = it.halt(HaltRefused, sel.verdict.refusal.Message)
		}
		return sel.halt != nil
	case sel.setsAside && isHeavy(it.tx, sel.size):
		sel.heavy = it
		return true
	}
	return false
}
