package bitmap

import (
	"bytes"
	"cmp"
	"encoding/binary"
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
		deletes    bool
	}
	// A place is small to move, and mostly settles a comparison by itself.
	type place struct {
		high, low uint64 // the key's first bytes
		turn      int    // of two to one key, the later must stay so
	}
	writes, places := make([]write, 0, b.writes.Count()), make([]place, 0, b.writes.Count())
	for r := b.writes.Reader(); ; {
		kind, key, value, ok, err := r.Next()
		if err != nil || ok && kind != pebble.InternalKeyKindSet && kind != pebble.InternalKeyKindDelete {
			return err // the deletion of a range must keep its place
		} else if !ok {
			break
		}
		var start [16]byte
		copy(start[:], key)
		places = append(places, place{binary.BigEndian.Uint64(start[:]), binary.BigEndian.Uint64(start[8:]), len(writes)})
		writes = append(writes, write{key, value, kind == pebble.InternalKeyKindDelete})
	}
	slices.SortFunc(places, func(a, b place) int {
		if a.high != b.high {
			return cmp.Compare(a.high, b.high)
		} else if a.low != b.low {
			return cmp.Compare(a.low, b.low)
		}
		return cmp.Or(bytes.Compare(writes[a.turn].key, writes[b.turn].key), a.turn-b.turn)
	})
	unsorted := b.writes
	b.writes = b.store.db.NewBatchWithSize(unsorted.Len())
	var err error
	for _, p := range places {
		if w := &writes[p.turn]; w.deletes {
			err = errors.Join(err, b.writes.Delete(w.key, nil))
		} else {
			err = errors.Join(err, b.writes.Set(w.key, w.value, nil))
		}
	}
	return errors.Join(err, unsorted.Close())
}
