package index

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// Scrub removes from the index's files the names and the keys that have been
// forgotten or erased, and the tenants that have been dropped. Reads and writes go on
// meanwhile. It fails if any are left, as they are while a [Snapshot] or a [Copy] is
// open. A later call then takes them, even after the index was opened again.
func (db *DB) Scrub(ctx context.Context) error {
	db.collecting.Lock()
	defer db.collecting.Unlock()
	failure := db.store.ScrubDropped(ctx, db.namespaces())
	for name, found := range db.contents.Load().tenants.Range {
		t := found.(*tenant)
		r := t.sets.At(t.newest.Load().Revision)
		if n := spaces.Counter(&r, spaces.ForgettingsCounter); n != t.scrubbed && r.Err() == nil {
			if err := t.sets.Scrub(ctx, spaces.KeyNotes); err != nil {
				failure = cmp.Or(failure, fmt.Errorf("tenant %q: %w", name, err))
				continue
			}
			t.scrubbed = n
		}
	}
	return failure
}

// namespaces returns the ids of those that are in use.
func (db *DB) namespaces() bitmap.Set {
	db.writing.Lock()
	defer db.writing.Unlock()
	var ids []uint32
	for _, id := range db.incoming {
		ids = append(ids, id)
	}
	for _, found := range db.contents.Load().tenants.Range {
		ids = append(ids, found.(*tenant).id)
	}
	return bitmap.Of(ids...)
}
