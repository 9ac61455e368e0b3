package bitmap

import (
	"errors"
	"runtime"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestBatchDoesNotCopyAPageForEachTransaction(t *testing.T) {
	const members, transactions, pageBytes = 100, 200, 4 * 100 * pageSize
	f := open(t, vfs.NewMem(), 16<<20)
	f.write(1, func(txn *Txn) {
		for id := range uint32(pageSize) {
			txn.Put(1, id, span(0, members, 1))
		}
	})
	b := f.NewBatch()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for i := range uint32(transactions) {
		txn := b.Begin(f.ns, uint64(2+i))
		txn.Update(1, i%10, Of(members+i/10), Set{})
		if got, want := txn.Image(1, Of(i%10)).Len(), int(members+i/10+1); got != want {
			t.Fatalf("transaction %d sees %d members, want %d", i, got, want)
		}
		check(t, txn.Commit())
	}
	runtime.ReadMemStats(&after)
	check(t, errors.Join(b.Commit(true), b.Close()))
	if each := (after.TotalAlloc - before.TotalAlloc) / transactions; each > pageBytes/2 {
		t.Errorf("a transaction allocated %d bytes, and the page has %d", each, pageBytes)
	}
}

// The page must not pass for one of the aborted revision, or a later transaction
// at the revision before would look for it on disk.
func TestAbortKeepsWhatTheBatchDidBefore(t *testing.T) {
	f := open(t, vfs.NewMem(), 16<<20)
	b := f.NewBatch()
	txn := b.Begin(f.ns, 1)
	txn.Put(1, 0, Of(7))
	check(t, txn.Commit())

	txn = b.Begin(f.ns, 2)
	for id := range uint32(2 * pageSize) {
		txn.Put(1, id, Of(8))
	}
	txn.Put(1, 0, Of(9))
	txn.Abort()

	compare := func(r *Reader) {
		t.Helper()
		wantSet(t, "the sets with members", r.Preimage(1, 0, 2*pageSize, Of(7, 8, 9)), []uint32{0})
		wantSet(t, "the first set", r.Get(1, 0), []uint32{7})
	}
	txn = b.Begin(f.ns, 1)
	compare(&txn.Reader)
	check(t, errors.Join(txn.Commit(), b.Commit(true), b.Close()))
	r := f.ns.At(1)
	compare(&r)
}
