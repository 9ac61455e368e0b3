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

// A hintTable is probed linearly, and no slot is ever freed. While it can grow
// it is at most half full, and a search ends long before maxProbes. Once it is
// full, a new hint overwrites one of those that its search passed.
type hintTable struct {
	slots   []atomic.Uint64 // a power of two of them
	count   atomic.Int64
	growing atomic.Bool
}

const maxProbes = 64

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

func (t *hintTable) slot(i uint32) *atomic.Uint64 { return &t.slots[int(i)&(len(t.slots)-1)] }

// find offers confirm each id that has a tag, and returns the one that it takes.
func (h *hints) find(tag uint32, confirm func(id uint32) bool) (id uint32, ok bool) {
	t := h.table.Load()
	for probe := range uint32(maxProbes) {
		if hint := t.slot(tag + probe).Load(); hint == 0 {
			break
		} else if uint32(hint>>32) == tag && confirm(uint32(hint)) {
			return uint32(hint), true
		}
	}
	return 0, false
}

func (h *hints) put(tag, id uint32) {
	t := h.table.Load()
	t.put(uint64(tag)<<32 | uint64(id))
	halfFull := t.count.Load() > int64(len(t.slots)/2)
	if halfFull && 2*len(t.slots) <= h.maxSlots && t.growing.CompareAndSwap(false, true) {
		grown := &hintTable{slots: make([]atomic.Uint64, 2*len(t.slots))}
		for i := range t.slots {
			if hint := t.slots[i].Load(); hint != 0 {
				grown.put(hint)
			}
		}
		h.table.Store(grown)
	}
}

func (t *hintTable) put(hint uint64) {
	tag := uint32(hint >> 32)
	for probe := range uint32(maxProbes) {
		slot := t.slot(tag + probe)
		if old := slot.Load(); old == hint {
			return
		} else if old == 0 && slot.CompareAndSwap(0, hint) {
			t.count.Add(1)
			return
		}
	}
	t.slot(tag + uint32(hint)%maxProbes).Store(hint)
}
