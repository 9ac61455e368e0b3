package bitmap

import (
	"bytes"
	"cmp"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// sortWrites puts the batch's writes in the order of their keys. Pebble's memtable
// looks for each key from where it put the last, which in any other order is a
// third of a writer's time.
func (b *Batch) sortWrites() error {
	const few = 256
	if b.writes.Count() < few {
		return nil
	}
	type write struct {
		key, value []byte
		turn       int32 // of two to one key, the later must stay so
		deletes    bool
	}
	writes := make([]write, 0, b.writes.Count())
	for r := b.writes.Reader(); ; {
		kind, key, value, ok, err := r.Next()
		if err != nil || ok && kind != pebble.InternalKeyKindSet && kind != pebble.InternalKeyKindDelete {
			return err // the deletion of a range must keep its place
		} else if !ok {
			break
		}
		writes = append(writes, write{key, value, int32(len(writes)), kind == pebble.InternalKeyKindDelete})
	}
	slices.SortFunc(writes, func(a, b write) int {
		if order := bytes.Compare(a.key, b.key); order != 0 {
			return order
		}
		return cmp.Compare(a.turn, b.turn)
	})
	unsorted := b.writes
	b.writes = b.store.db.NewBatchWithSize(unsorted.Len())
	var err error
	for _, w := range writes {
		if w.deletes {
			err = errors.Join(err, b.writes.Delete(w.key, nil))
		} else {
			err = errors.Join(err, b.writes.Set(w.key, w.value, nil))
		}
	}
	return errors.Join(err, unsorted.Close())
}
