package bitmap

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestKeptValuesAreTakenOnceAndStayWithinTheCache(t *testing.T) {
	f := open(t, vfs.NewMem(), 1<<20)
	cache := f.ns.store.cache
	f.ns.Keep(1, "old", 100)
	f.ns.Keep(1, "new", 100)
	f.ns.Keep(2, "too large", 1<<20)
	if first, second, large := f.ns.Take(1), f.ns.Take(1), f.ns.Take(2); first != "new" || second != nil || large != nil || cache.used.Load() != 0 {
		t.Errorf("took %v, then %v, and %v, which leaves %d bytes", first, second, large, cache.used.Load())
	}
	for place := range uint32(1000) {
		f.ns.Keep(place, place, 8000)
	}
	if used := cache.used.Load(); used > cache.budget || used < cache.budget/2 {
		t.Errorf("the cache holds %d bytes, and may hold %d", used, cache.budget)
	}
}
