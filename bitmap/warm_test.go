package bitmap

import (
	"strconv"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestWarmSparesReadersTheDisk(t *testing.T) {
	f := open(t, vfs.NewMem(), 8<<20)
	f.write(1, func(txn *Txn) {
		for i := range 200 {
			for _, space := range []Space{0, 7} {
				txn.Put(space, txn.Intern(space, strconv.Itoa(i)), Of(uint32(i)))
			}
		}
	})
	f.ns.owner++ // as after a restart, the cache has nothing of it
	check(t, f.ns.Warm(t.Context()))
	check(t, f.db.DeleteRange(bare(nil), beyond(nil), nil))
	r := f.ns.At(1)
	for i := range uint32(200) {
		if id, ok := r.ID(7, strconv.Itoa(int(i))); !ok || id != i || !r.Get(0, id).Equal(Of(i)) || !r.Get(7, id).Equal(Of(i)) {
			t.Fatalf("name %d, or one of its sets, is not in the cache", i)
		}
	}
}
