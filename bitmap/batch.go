package bitmap

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// A Batch is a series of transactions, on any namespaces, that reach the store
// together or not at all. Each transaction sees those before it.
type Batch struct {
	store   *Store
	writes  *pebble.Batch // of committed transactions
	pending *pebble.Batch // of the open transaction; nil in a trial

	// What the batch has changed, for its own reads and then for the cache.
	pages     map[cacheKey]*openPage
	entries   journal[entry] // values, notes and extents
	large     journal[largeChange]
	names     map[dictionaryKey]*addedNames
	ids       map[nameKey]uint32
	forgotten []cacheKey // pages of names

	used    bool        // it has a committed transaction
	format  uint64      // that it raises the store to, if any
	spilled *unfinished // what its first transaction has written ahead of it, if anything

	lastPage   *openPage      // sets are mostly written in order
	replaced   []replacedHead // by the open transaction
	handled    int            // pages, for breathe
	key, value []byte         // scratch
}

// NewBatch starts a batch. No two that are open may write to one namespace.
func (s *Store) NewBatch() *Batch {
	b := s.newTrial()
	b.writes, b.pending = s.db.NewBatchWithSize(int(s.batchSize.Load())), s.db.NewBatch()
	return b
}

func (s *Store) newTrial() *Batch {
	return &Batch{
		store:   s,
		pages:   map[cacheKey]*openPage{},
		entries: newJournal[entry](),
		large:   newJournal[largeChange](),
		names:   map[dictionaryKey]*addedNames{},
		ids:     map[nameKey]uint32{},
	}
}

// Size returns the bytes that committed transactions have added to the batch.
// The caller should start another once it has some tens of megabytes.
func (b *Batch) Size() int { return b.writes.Len() }

// SetRecord stores a small unversioned value that belongs to no namespace. An
// empty one is deleted.
func (b *Batch) SetRecord(name string, value []byte) error {
	if len(value) == 0 {
		return b.writes.Delete(recordKey(name), nil)
	}
	return b.writes.Set(recordKey(name), value, nil)
}

// RaiseFormat has the batch give the store a later format version, so that
// releases that lack it refuse the store and its snapshots.
func (b *Batch) RaiseFormat(version uint64) error {
	b.format = version
	return knownFormat(version)
}

// Commit writes the batch atomically, after which its revisions may be read.
// With sync, it returns only once the batch is durable; without, a crash may
// lose the newest batches, whole.
func (b *Batch) Commit(sync bool) error {
	var err error
	if b.spilled != nil {
		err = b.spilled.unmark(b.writes)
	}
	if err == nil && b.format != 0 {
		err = b.writes.Set(formatKey(), binary.AppendUvarint(nil, b.format), nil)
	}
	if err == nil {
		err = b.send(&b.writes, sync)
	}
	if err != nil {
		return fmt.Errorf("commit batch: %w", err)
	}
	b.store.batchSize.Store(int64(min(b.Size()+b.Size()/8, 32<<20)))
	b.publish(true)
	b.spilled = nil
	return nil
}

// send gives Pebble some writes, and the batch's names with them.
func (b *Batch) send(writes **pebble.Batch, sync bool) (err error) {
	if broken := b.store.broken.Load(); broken != nil {
		return *broken
	}
	for _, added := range b.names {
		if err := added.write(*writes); err != nil {
			return fmt.Errorf("store names: %w", err)
		}
	}
	if *writes, err = b.store.sorted(*writes); err != nil {
		return fmt.Errorf("sort: %w", err)
	}
	return (*writes).Commit(&pebble.WriteOptions{Sync: sync})
}

// publish tells the cache what Pebble has been given.
func (b *Batch) publish(notes bool) {
	for _, key := range b.forgotten {
		b.store.cache.replace(key, nil)
	}
	for key, e := range b.entries.now {
		if notes || key.kind != kindNote {
			b.store.cache.replace(key, e)
		}
	}
	for key, p := range b.pages {
		b.store.cache.replace(key, p.entry())
		b.breathe()
	}
	for key, change := range b.large.now {
		if b.spilled != nil { // an earlier spill may have left that version otherwise
			key.sub = b.spilled.revision
			b.store.cache.replace(key, nil)
		}
		if key.sub = change.version; change.version != 0 && change.whole.many != nil {
			b.store.cache.replace(key, &entry{key: key, large: change.whole.many})
		}
	}
	for _, added := range b.names {
		added.publish()
	}
}

// breathe offers the processor to other threads, every few pages. The kernel may
// wake a reader on the writer's core, and leave it waiting for the rest of a time
// slice, which is ten times as long as its check. A bulk load goes on regardless.
func (b *Batch) breathe() {
	const every, bulk = 4, 2048
	if b.handled++; b.handled%every == 0 && b.handled < bulk {
		yieldProcessor()
	}
}

// Close releases the batch, and discards it if it was not committed.
func (b *Batch) Close() error {
	b.discardSpilled()
	return errors.Join(b.writes.Close(), b.pending.Close())
}
