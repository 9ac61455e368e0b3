package bitmap

import (
	"strings"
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

func TestCacheLendsItsRoomAndTakesItBack(t *testing.T) {
	const size = 1 << 20
	f := open(t, vfs.NewMem(), size)
	fill := func(revision uint64) int64 {
		f.write(revision, func(txn *Txn) {
			for id := range uint32(2000) {
				txn.SetValue(1, id, 0, strings.Repeat("v", 1000))
			}
		})
		return f.cache.Stats().Bytes
	}
	full := fill(1)
	f.cache.Lend(size)
	lent := max(f.cache.Stats().Bytes, fill(2))
	f.cache.Lend(-size)
	if again := fill(3); full < size/2 || lent > size/8 || again < size/2 {
		t.Errorf("the cache held %d bytes, then %d, and then %d", full, lent, again)
	}
}
