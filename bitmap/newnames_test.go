package bitmap

import (
	"maps"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A name that a filter took for new would get a second id.
func TestNamesKeepTheirIDsThroughBulkLoads(t *testing.T) {
	for _, cacheSize := range []int64{512 << 10, 64 << 20} { // the filters outgrow the first
		f, rng := open(t, vfs.NewMem(), cacheSize), rand.New(rand.NewPCG(1, 1))
		ids, spared := [2]map[string]uint32{{}, {}}, 0
		for revision := range uint64(30) {
			space, b := rng.IntN(2), f.NewBatch()
			txn, next := b.Begin(f.ns, revision+1), maps.Clone(ids[space])
			for range rng.IntN(5000) {
				name := strconv.Itoa(rng.IntN(50_000))
				want, known := next[name]
				if !known {
					want = uint32(len(next))
				}
				if f.newNames.isNew(dictionaryKey{f.ns, Space(space)}, name) {
					spared++
				}
				if next[name] = txn.Intern(Space(space), name); next[name] != want {
					t.Fatalf("%s has id %d, want %d", name, next[name], want)
				}
			}
			if rng.IntN(4) == 0 {
				txn.Abort()
			} else {
				check(t, txn.Commit())
				ids[space] = next
			}
			check(t, b.Commit(false))
			check(t, b.Close())
		}
		if bytes := f.newNames.bytes; spared < 1000 || int64(bytes) > cacheSize/16 {
			t.Errorf("filters of %d bytes spared %d reads", bytes, spared)
		}
	}
}
