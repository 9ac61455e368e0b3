package bitmap

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// sorted returns a batch in place of another, with its writes in the order of their
// keys. Pebble's memtable looks for each key from where it put the last, which in any
// other order is a third of a writer's time.
func (s *Store) sorted(unsorted *pebble.Batch) (*pebble.Batch, error) {
	const few = 256
	if unsorted.Count() < few {
		return unsorted, nil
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
	writes, places := make([]write, 0, unsorted.Count()), make([]place, 0, unsorted.Count())
	for r := unsorted.Reader(); ; {
		kind, key, value, ok, err := r.Next()
		if err != nil || ok && kind != pebble.InternalKeyKindSet && kind != pebble.InternalKeyKindDelete {
			return unsorted, err // the deletion of a range must keep its place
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
	b := s.db.NewBatchWithSize(unsorted.Len())
	var err error
	for _, p := range places {
		if w := &writes[p.turn]; w.deletes {
			err = errors.Join(err, b.Delete(w.key, nil))
		} else {
			err = errors.Join(err, b.Set(w.key, w.value, nil))
		}
	}
	return b, errors.Join(err, unsorted.Close())
}
