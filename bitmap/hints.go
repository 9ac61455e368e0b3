package bitmap

import (
	"hash/maphash"
	"sync/atomic"
)

// hints remembers which id a name probably has. A hint is 32 bits of the name's
// hash and the id, so the table holds no pointers for the garbage collector to
// follow. The reader confirms a hint against the id's name, and so hints may be
// lost, stale or wrong without harm.
type hints struct {
	seed     maphash.Seed
	table    atomic.Pointer[hintTable]
	maxSlots int
}

type hintTable struct {
	slots   []atomic.Uint64 // a power of two of them, in buckets
	count   atomic.Int64
	growing atomic.Bool
}

const hintBucket = 8 // one cache line

func newHints(budget int64) *hints {
	h := &hints{seed: maphash.MakeSeed(), maxSlots: int(budget / 8)}
	h.table.Store(&hintTable{slots: make([]atomic.Uint64, 512)})
	return h
}

// tag returns a hash that is never zero, which marks a free slot.
func (h *hints) tag(owner uint32, space Space, name string) uint32 {
	hash := maphash.String(h.seed, name) ^ (uint64(owner)<<32|uint64(space))*0x9e3779b97f4a7c15
	return max(uint32(hash>>32), 1)
}

func (t *hintTable) bucket(tag uint32) []atomic.Uint64 {
	first := int(tag) * hintBucket & (len(t.slots) - 1)
	return t.slots[first : first+hintBucket]
}

func (h *hints) get(tag uint32) (id uint32, ok bool) {
	bucket := h.table.Load().bucket(tag)
	for i := range bucket {
		if hint := bucket[i].Load(); uint32(hint>>32) == tag {
			return uint32(hint), true
		}
	}
	return 0, false
}

func (h *hints) put(tag, id uint32) {
	t := h.table.Load()
	t.put(tag, id)
	halfFull := t.count.Load() > int64(len(t.slots)/2)
	if halfFull && 2*len(t.slots) <= h.maxSlots && t.growing.CompareAndSwap(false, true) {
		grown := &hintTable{slots: make([]atomic.Uint64, 2*len(t.slots))}
		for i := range t.slots {
			if hint := t.slots[i].Load(); hint != 0 {
				grown.put(uint32(hint>>32), uint32(hint))
			}
		}
		h.table.Store(grown)
	}
}

func (t *hintTable) put(tag, id uint32) {
	bucket := t.bucket(tag)
	slot := &bucket[id%hintBucket]
	for i := range bucket {
		if hint := bucket[i].Load(); hint == 0 || uint32(hint>>32) == tag {
			slot = &bucket[i]
			break
		}
	}
	if slot.Swap(uint64(tag)<<32|uint64(id)) == 0 {
		t.count.Add(1)
	}
}
