package bitmap

import "unsafe"

// kindKept is a kind of entry that has no key in Pebble. Its entries are keptEntries.
const kindKept = 'k'

type keptEntry struct {
	entry
	value any
}

// Keep has the cache hold something that was worked out from the namespace, and takes
// so many bytes. It replaces what was in that place, and may itself be evicted.
func (ns *Namespace) Keep(place uint32, value any, size int) {
	cache, key := ns.store.cache, ns.cacheKey(kindKept, 0, place, 0)
	ns.Take(place)
	if weight := int64(size) + int64(unsafe.Sizeof(keptEntry{})); weight <= cache.budget/64 {
		e := &keptEntry{entry{key: key, weight: uint32(weight)}, value}
		slot, victim := cache.victim(&key)
		cache.swap(slot, victim, &e.entry)
		cache.evict()
	}
}

// Take removes and returns what [Namespace.Keep] left in a place, or nil. No two callers get the same.
func (ns *Namespace) Take(place uint32) any {
	cache, key := ns.store.cache, ns.cacheKey(kindKept, 0, place, 0)
	for way := range uint64(ways) {
		slot := cache.slot(&key, way)
		if e := slot.Load(); e != nil && e.key == key && cache.swap(slot, e, nil) {
			return (*keptEntry)(unsafe.Pointer(e)).value
		}
	}
	return nil
}
