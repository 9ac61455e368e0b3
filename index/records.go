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
