package bitmap

import (
	"errors"
	"maps"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestIDFoundDuringACommitHasItsName(t *testing.T) {
	f := open(t, vfs.NewMem(), 16<<20)
	f.write(1, func(txn *Txn) { txn.Intern(1, "old") })
	key := f.ns.cacheKey(kindNames, 1, 0, 0)
	before := f.cache.get(&key)
	f.write(2, func(txn *Txn) { txn.Intern(1, "new") })
	f.cache.replace(key, before) // as when Pebble has the commit, and the cache not yet

	r := f.ns.At(1)
	id, ok := r.ID(1, "new")
	if name, names := r.Name(1, id), maps.Collect(r.Names(1, Of(id))); !ok || name != "new" || names[id] != "new" {
		t.Errorf("id %d (%t) is named %q, and among many %v", id, ok, name, names)
	}
	check(t, r.Err())
	if r.Name(1, id+1); !errors.Is(r.Err(), errCorrupt) {
		t.Errorf("an id that was never given out has error %v", r.Err())
	}
}
