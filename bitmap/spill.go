package bitmap

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// A transaction need not fit in memory. Nobody reads at a revision before its batch
// has committed, so the transaction can spill its sets, values and names into Pebble
// as it goes, and read them back like any others. Notes and records have no revision
// to hide behind, and stay in the batch to the end.
//
// The first spill also stores a marker (unfinished.go), and the batch's commit deletes
// it. So what was spilled appears at once, or else can be found and discarded.

// Spill lets the transaction write ahead of its batch, in place of growing, until
// the context ends. Its revision must be a new one. It reports false, and does
// nothing, unless the transaction is the first of its batch. Each spill waits for
// as long as hold, which may be nil, says so.
func (t *Txn) Spill(ctx context.Context, hold func() bool) bool {
	if b := t.batch; b.pending != nil && !b.used {
		t.spilling, t.ctx, t.hold = true, ctx, hold
	}
	return t.spilling
}

// ready comes before each change, at a point where nothing refers to the batch's
// contents. It reports whether the transaction can go on.
func (t *Txn) ready() bool {
	if t.spilling && t.err == nil && t.held > t.batch.store.spillSize {
		t.fail(t.spill())
	}
	return t.err == nil
}

func (t *Txn) spill() error {
	b, s := t.batch, t.batch.store
	if err := t.awaitRoom(); err != nil {
		return err
	}
	ahead, kept := s.db.NewBatchWithSize(b.pending.Len()), s.db.NewBatch()
	err := errors.Join(divide(b.pending, ahead, kept), t.mark(ahead), b.pending.Close())
	if b.pending = kept; err != nil {
		return errors.Join(err, ahead.Close())
	}
	if err := b.send(&ahead, false); err != nil {
		return errors.Join(fmt.Errorf("spill: %w", err), ahead.Close())
	}
	b.publish(false)
	clear(b.pages)
	clear(b.names)
	clear(b.ids)
	b.large, b.lastPage = newJournal[largeChange](), nil
	for key := range b.entries.now {
		if key.kind != kindNote {
			delete(b.entries.now, key)
			delete(b.entries.before, key)
		}
	}
	t.grown, t.opens, t.held = nil, nil, 0
	return ahead.Close()
}

func (b *Batch) discardSpilled() {
	if b.spilled == nil {
		return
	}
	if err := b.store.discard(b.spilled); err != nil {
		b.store.broken.Store(&err)
	}
	b.spilled = nil
}

// divide copies a transaction's notes to one batch, and all else to another.
func divide(writes, others, notes *pebble.Batch) error {
	for r := writes.Reader(); ; {
		kind, key, value, ok, err := r.Next()
		switch {
		case err != nil || !ok:
			return err
		case key[4] != kindNote:
			err = others.Set(key, value, nil)
		case kind == pebble.InternalKeyKindDelete:
			err = notes.Delete(key, nil)
		default:
			err = notes.Set(key, value, nil)
		}
		if err != nil {
			return err
		}
	}
}

// mark adds to a spill the marker that covers it.
func (t *Txn) mark(ahead *pebble.Batch) error {
	b := t.batch
	if b.spilled == nil {
		stored, err := b.store.get(formatKey())
		if err != nil {
			return err
		}
		b.spilled = &unfinished{namespace: t.ns.id, revision: t.revision, firstIDs: map[Space]uint32{}}
		// A release that does not know markers must not open a store that has one.
		if format, _ := binary.Uvarint(stored); format < markerFormat {
			b.spilled.format = format
			if err := ahead.Set(formatKey(), binary.AppendUvarint(nil, markerFormat), nil); err != nil {
				return err
			}
		}
	}
	for key, added := range b.names {
		if _, ok := b.spilled.firstIDs[key.space]; !ok {
			b.spilled.firstIDs[key.space] = added.first
		}
	}
	return ahead.Set(markerKey(t.ns.id), b.spilled.encode(), nil)
}

// awaitRoom also holds a spill back while Pebble is behind. Pebble would otherwise
// stall all writes to the store, and those of other namespaces are in more of a hurry.
func (t *Txn) awaitRoom() error {
	s := t.batch.store
	for t.ctx.Err() == nil && (t.hold != nil && t.hold() || int(s.db.Metrics().Levels[0].Sublevels) > s.options.L0StopWritesThreshold/2) {
		time.Sleep(10 * time.Millisecond)
	}
	return t.ctx.Err()
}
