package bitmap

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestStatsCountTheHitsOfBriefReaders(t *testing.T) {
	f := open(t, vfs.NewMem(), 1<<20)
	f.write(1, func(txn *Txn) { txn.SetValue(1, 0, 0, "value") })
	f.ns.owner++ // as after a restart, the cache has nothing of it
	before := f.cache.Stats()
	const readers, reads = 100_000, 10
	for range readers {
		r := f.ns.At(1)
		for range reads {
			r.Value(1, 0, 0)
		}
	}
	// The estimate's standard deviation is 3%.
	after := f.cache.Stats()
	if hits := after.Hits - before.Hits; after.Misses != before.Misses+1 || hits < readers*reads*3/4 || hits > readers*reads*5/4 {
		t.Errorf("one miss and a million hits took the statistics from %+v to %+v", before, after)
	}
}
