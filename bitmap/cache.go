package bitmap

import (
	"math/bits"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
)

// A Cache bounds the memory that stores use for what they have read. Several
// stores may share one.
//
// Decoded data lives in a table of pointers to immutable entries, where a key
// may occupy any of a few slots. No operation takes a lock.
//
// An entry is either pinned to a revision by its key, and so true for good, or
// it is current: the newest state of its key, true at every revision from
// entry.since on. The danger is a reader that loads a current entry from
// Pebble just before a commit, and stores it just after. Two rules prevent it:
//
//   - A reader claims a slot with a placeholder before it reads Pebble, and
//     stores its entry only if the placeholder is still there (load).
//   - After Pebble has a commit, and before anyone reads at its revision, the
//     writer replaces every entry and placeholder of the keys it wrote (replace).
//
// So a fill either starts after the commit and sees it, or is thrown away.
type Cache struct {
	slots  []atomic.Pointer[entry] // a power of two of them
	budget int64
	used   atomic.Int64
	lent   atomic.Int64  // of the budget
	hand   atomic.Uint64 // of the CLOCK that evicts

	owners atomic.Uint32 // the last cacheKey.owner given out
	hints  *hints
	blocks *pebble.Cache

	_            [64]byte // keeps the counters' writers off the cache line that every read needs
	hits, misses atomic.Uint64
}

const (
	minCacheSize = 64 << 10
	ways         = 4   // slots that a key may occupy
	slotBudget   = 512 // bytes of budget for each slot: about one typical page
)

// NewCache returns a cache of about size bytes. A quarter goes to Pebble's
// blocks and memtables, up to an eighth to finding ids by name, and the rest to
// decoded sets, names and values. Memory is taken only as it is needed.
func NewCache(size int64) *Cache {
	size = max(size, minCacheSize)
	budget := size * 5 / 8
	slots := 1 << (bits.Len64(uint64(budget/slotBudget)) - 1)
	return &Cache{
		slots:  make([]atomic.Pointer[entry], slots),
		budget: budget - int64(slots)*8,
		hints:  newHints(size / 8),
		blocks: pebble.NewCache(size / 4),
	}
}

// Close releases the cache, once the stores that use it are closed too.
func (c *Cache) Close() { c.blocks.Unref() }

// Lend has the cache do with so many bytes less, or if they are negative, takes back what
// it has lent. It keeps an eighth of its room for decoded data.
func (c *Cache) Lend(bytes int64) {
	c.lent.Store(min(max(c.lent.Load()+bytes, 0), c.budget/8*7))
	c.evict()
}

// slot returns one of the key's slots. Neighbouring pages have neighbouring
// slots, so that a space in use takes few of the processor's cache lines and
// address translations, however large the table is.
func (c *Cache) slot(k *cacheKey, way uint64) *atomic.Pointer[entry] {
	run := uint32(min(512, max(len(c.slots)>>8, 1)))
	hi, lo := bits.Mul64(
		(uint64(k.owner)<<32|uint64(k.space))^(k.sub*0xd6e8feb86659fd93)^0x9e3779b97f4a7c15,
		(uint64(k.id&^(run-1))<<16|uint64(k.kind)<<8|way)^0xa0761d6478bd642f)
	hash := (hi ^ lo) * 0xe7037ed1a0b428db >> 24
	return &c.slots[(hash+uint64(k.id&(run-1)))&uint64(len(c.slots)-1)]
}

func (c *Cache) get(k *cacheKey) *entry {
	for way := range uint64(ways) {
		if e := c.slot(k, way).Load(); e != nil && e.key == *k && e.weight > 0 {
			if !e.recent.Load() {
				e.recent.Store(true)
			}
			return e
		}
	}
	return nil
}

// load calls read to fill in an entry that get did not find, and tries to keep
// the result.
func (c *Cache) load(k cacheKey, read func(*entry) error) (*entry, error) {
	c.misses.Add(1)
	claim := &entry{key: k}
	slot, victim := c.victim(&k)
	claimed := c.swap(slot, victim, claim)

	e := &entry{key: k}
	err := read(e)
	if claimed {
		keep := e.packed()
		if err != nil || int64(keep.weight) > c.budget/2 {
			keep = nil
		}
		c.swap(slot, claim, keep)
		c.evict()
	}
	return e, err
}

// replace makes e, which may be nil, the only entry of key k. Only the writer
// of k's namespace calls it.
func (c *Cache) replace(k cacheKey, e *entry) {
	e = e.packed()
	for way := range uint64(ways) {
		slot := c.slot(&k, way)
		for old := slot.Load(); old != nil && old.key == k; old = slot.Load() {
			if c.swap(slot, old, e) {
				e = nil
				break
			}
		}
	}
	if e != nil {
		slot, victim := c.victim(&k)
		c.swap(slot, victim, e)
	}
	c.evict()
}

// victim picks the slot that a new entry should take, and returns its occupant.
func (c *Cache) victim(k *cacheKey) (slot *atomic.Pointer[entry], occupant *entry) {
	for way := range uint64(ways) {
		s := c.slot(k, way)
		e := s.Load()
		if e == nil {
			return s, nil
		}
		if !e.recent.Swap(false) || slot == nil {
			slot, occupant = s, e
		}
	}
	return slot, occupant
}

func (c *Cache) swap(slot *atomic.Pointer[entry], from, to *entry) bool {
	if !slot.CompareAndSwap(from, to) {
		return false
	}
	c.used.Add(weightOf(to) - weightOf(from))
	return true
}

func weightOf(e *entry) int64 {
	if e == nil {
		return 0
	}
	return int64(e.weight)
}

// evict drops entries not used since the hand last passed, until within budget.
func (c *Cache) evict() {
	for c.used.Load() > c.budget-c.lent.Load() {
		slot := &c.slots[c.hand.Add(1)&uint64(len(c.slots)-1)]
		if e := slot.Load(); e != nil && e.weight > 0 && !e.recent.Swap(false) {
			c.swap(slot, e, nil)
		}
	}
}
