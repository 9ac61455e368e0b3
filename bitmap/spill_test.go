package bitmap

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// exported is all that can leave a store: its snapshot, its parcels and its digest.
func (f *fixture) exported() []byte {
	var out bytes.Buffer
	s := f.Snapshot()
	_, err := s.WriteTo(&out)
	check(f.t, errors.Join(err, s.Parcels(f.ns, nil, func(p []byte) error { _, err := out.Write(p); return err })))
	digest, err := s.Digest(f.t.Context(), f.ns.id)
	check(f.t, errors.Join(err, s.Close()))
	return append(out.Bytes(), digest...)
}

// Each transaction spills before every change, and then commits, aborts, is dropped
// with its batch, or is cut short by a crash.
func TestSpilledTransactionsAppearWholeOrNotAtAll(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			rng, fs, cacheSize := rand.New(rand.NewPCG(seed, 1)), vfs.NewCrashableMem(), []int64{1, 16 << 20}[seed%2]
			f := open(t, fs, cacheSize)
			history := []contents{{sets: map[uint32]plainSet{}, values: map[uint32]string{}}}
			for range 16 {
				f.spillSize = 0
				last, before, b := len(history)-1, f.exported(), f.NewBatch()
				next, txn := history[last].clone(), b.Begin(f.ns, uint64(last+1))
				txn.Spill(t.Context(), nil)
				txn.SetNote(1, uint64(last+1), "noted")
				for b.spilled == nil || rng.IntN(6) > 0 {
					next.mutate(t, rng, txn)
				}
				next.compare(t, &txn.Reader)
				r := f.ns.At(uint64(last))
				if history[last].compare(t, &r); r.Note(1, uint64(last+1)) != "" || !bytes.Equal(f.exported(), before) {
					t.Fatal("an unfinished transaction shows")
				}
				switch rng.IntN(6) {
				case 0:
					txn.Abort()
					check(t, errors.Join(b.Commit(true), b.Close()))
				case 1:
					check(t, errors.Join(txn.Commit(), b.Close()))
				case 2:
					check(t, f.Sync())
					fs = fs.CrashClone(vfs.CrashCloneCfg{})
					check(t, b.Close())
					f = open(t, fs, cacheSize)
				default:
					check(t, txn.Commit())
					after, second := next.clone(), b.Begin(f.ns, uint64(last+2))
					if second.Spill(t.Context(), nil) {
						t.Fatal("a batch's second transaction may spill")
					}
					after.mutate(t, rng, second)
					check(t, errors.Join(second.Commit(), b.Commit(true), b.Close()))
					history = append(history, next, after)
				}
				if len(history) == last+1 && !bytes.Equal(f.exported(), before) {
					t.Fatal("a transaction that did not commit has left something")
				}
				for revision := last; revision < len(history); revision++ {
					r := f.ns.At(uint64(revision))
					if history[revision].compare(t, &r); (r.Note(1, uint64(last+1)) != "") != (len(history) > last+1) {
						t.Fatal("the note has not gone with its transaction")
					}
				}
				if format, err := f.get(formatKey()); err != nil || !slices.Equal(format, []byte{firstFormat}) {
					t.Fatalf("the format is %v, %v", format, err)
				}
			}
		})
	}
}

func TestStoreWithAMarkerIsClosedToEarlierReleases(t *testing.T) {
	f := open(t, vfs.NewMem(), 1)
	ctx, cancel := context.WithCancel(t.Context())
	b := f.NewBatch()
	txn := b.Begin(f.ns, 1)
	txn.Spill(ctx, nil)
	for id := uint32(0); b.spilled == nil; id++ {
		txn.Put(1, id, Of(id))
	}
	if format, err := f.get(formatKey()); err != nil || !slices.Equal(format, []byte{3}) {
		t.Errorf("the format is %v, %v", format, err)
	}
	cancel()
	txn.Put(2, 0, Of(1))
	if err := txn.Commit(); !errors.Is(err, context.Canceled) {
		t.Errorf("Commit = %v, after the context ended", err)
	}
	check(t, b.Close())
}

func TestNamespacesAreWrittenSideBySide(t *testing.T) {
	const names = 5000
	f := open(t, vfs.NewMem(), 512<<10)
	var writers sync.WaitGroup
	for id := range uint32(2) {
		ns, err := f.Namespace(1 + id)
		check(t, err)
		writers.Go(func() {
			b := f.NewBatch()
			txn := b.Begin(ns, 1)
			txn.Spill(t.Context(), nil)
			for i := range uint32(2 * names) {
				if got := txn.Intern(1, fmt.Sprint(id, "-", i%names)); got != i%names {
					t.Errorf("name %d has id %d", i%names, got)
					break
				}
			}
			if err := errors.Join(txn.Commit(), b.Commit(false), b.Close()); err != nil {
				t.Error(err)
			}
		})
	}
	writers.Wait()
}
