package index

import (
	"iter"
	"strings"
)

// userRecord starts the names of the store's records that belong to the DB's user.
const userRecord = "user/"

// Record returns a value that [Batch.SetRecord] stored, or nil. The caller must
// not change it. A batch's records become visible after its transactions.
func (db *DB) Record(name string) []byte {
	found, _ := db.contents.Load().records.Load(name)
	value, _ := found.([]byte)
	return value
}

// Records yields the records whose names start with a prefix, in no order.
func (db *DB) Records(prefix string) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		for name, value := range db.contents.Load().records.Range {
			if strings.HasPrefix(name.(string), prefix) && !yield(name.(string), value.([]byte)) {
				return
			}
		}
	}
}

// Record is [DB.Record] as the batch has it so far.
func (b *Batch) Record(name string) []byte {
	if value, ok := b.records[name]; ok {
		return value
	}
	return b.db.Record(name)
}

// SetRecord stores a small value that belongs to no tenant, atomically with the
// batch's transactions. An empty one is deleted. All records stay in memory.
func (b *Batch) SetRecord(name string, value []byte) error {
	b.records[name] = value
	return b.sets.SetRecord(userRecord+name, value)
}

// SetBlob stores one part, counting from zero, of a large value that belongs to no
// tenant. Blobs stay on disk.
func (b *Batch) SetBlob(id uint64, part uint32, data []byte) error {
	return b.sets.SetBlob(id, part, data)
}

// DeleteBlob deletes a blob of so many parts.
func (b *Batch) DeleteBlob(id uint64, parts uint32) error { return b.sets.DeleteBlob(id, parts) }

// Blob returns a committed blob of so many parts.
func (db *DB) Blob(id uint64, parts uint32) ([]byte, error) { return db.store.Blob(id, parts) }

func (b *Batch) publishRecords() {
	records := &b.db.contents.Load().records
	for name, value := range b.records {
		if len(value) == 0 {
			records.Delete(name)
		} else {
			records.Store(name, value)
		}
	}
}
