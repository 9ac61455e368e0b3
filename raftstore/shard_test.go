package raftstore

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func configOn(fs vfs.FS) Config {
	return Config{Dir: "shard", ID: "n1", Founders: []string{"n1"}, Index: index.Options{FS: fs, CacheSize: 8 << 20}, Logger: slog.New(slog.DiscardHandler)}
}

func open(t *testing.T, config Config) *Shard {
	t.Helper()
	s, err := Open(config)
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	check(t, s.Await(t.Context(), s.Leads))
	return s
}

const schema = "definition user {}\ndefinition doc { relation viewer: user; }"

func grant(doc string) *index.Transaction {
	return &index.Transaction{Schema: schema, Updates: []index.Update{{Op: index.Create, Tuple: index.Tuple{
		Object: index.Object{Type: "doc", ID: doc}, Relation: "viewer", Subject: index.Subject{Type: "user", ID: "ann"},
	}}}}
}

// send returns the results of one tenant's transactions, and a refusal as an error.
func send(t *testing.T, s *Shard, transactions ...*index.Transaction) ([]index.Result, error) {
	outcomes, err := Command{Writes: []Write{{"acme", transactions}}}.Do(t.Context(), s.Propose)
	if err != nil {
		return nil, err
	} else if outcomes[0].Refusal != nil {
		err = outcomes[0].Refusal
	}
	return outcomes[0].Results, err
}

func write(t *testing.T, s *Shard, docs ...string) {
	t.Helper()
	for _, doc := range docs {
		_, err := send(t, s, grant(doc))
		check(t, err)
	}
}

func docsIn(t *testing.T, s *Shard) (docs []string) {
	t.Helper()
	for tuple, err := range s.View("acme").Tuples(t.Context(), index.Filter{}, index.Position{}) {
		check(t, err)
		docs = append(docs, tuple.Object.ID)
	}
	return docs
}

func wantDocs(t *testing.T, s *Shard, want string) {
	t.Helper()
	if got := strings.Join(docsIn(t, s), " "); got != want {
		t.Errorf("the shard has docs %q, want %q", got, want)
	}
}

func TestWriteStopsAtTheFirstRefusal(t *testing.T) {
	s := open(t, configOn(vfs.NewMem()))
	for _, refused := range []string{"a", "b#viewer@user:eve"} {
		results, err := send(t, s, grant(refused[:1]), grant(refused), grant("never"))
		if _, ok := errors.AsType[*index.Error](err); !ok || len(results) != 1 {
			t.Errorf("Write = %v, %v", results, err)
		}
	}
	wantDocs(t, s, "a b")
}

// The power fails at a random moment, among concurrent writes and snapshots.
func TestPowerLossKeepsEveryAcknowledgedWrite(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			fs := vfs.NewCrashableMem()
			s := open(t, configOn(fs))
			acknowledged := make(chan string, 4)
			var stop atomic.Bool
			var writers sync.WaitGroup
			for w := range 4 {
				writers.Go(func() {
					for i := 0; !stop.Load(); i++ {
						doc := fmt.Sprint(w, "-", i)
						if _, err := send(t, s, grant(doc)); err == nil {
							acknowledged <- doc
						}
					}
				})
			}
			var want []string
			for range 1 + rng.IntN(200) {
				if want = append(want, <-acknowledged); rng.IntN(60) == 0 {
					check(t, s.raft.Snapshot().Error())
				}
			}
			crashed := fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: int(seed%2) * 50, RNG: rng})
			stop.Store(true)
			go func() { writers.Wait(); close(acknowledged) }()
			for doc := range acknowledged {
				t.Log(doc, "came too late to count")
			}

			s = open(t, configOn(crashed))
			docs := docsIn(t, s)
			for _, doc := range want {
				if !slices.Contains(docs, doc) {
					t.Fatalf("doc %s is lost", doc)
				}
			}
			if revision := s.View("acme").Version().Revision; revision != uint64(len(docs)) {
				t.Errorf("%d writes made %d revisions", len(docs), revision)
			}
		})
	}
}

func eventually(t *testing.T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !condition(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("timed out waiting until ", what)
		}
	}
}

func TestLogIsCutAndOldRevisionsAreCollectedUnasked(t *testing.T) {
	config := configOn(vfs.NewMem())
	config.Index.History = time.Millisecond
	s := open(t, config)
	write(t, s, "a")
	old := s.View("acme")
	_, err := send(t, s, &index.Transaction{Schema: schema + strings.Repeat("\n", 1<<20)})
	check(t, err)
	eventually(t, "the log is empty", func() bool {
		first, err := s.log.FirstIndex()
		return first == 0 && err == nil
	})
	eventually(t, "the first revision is gone", func() bool {
		_, err := old.Check(t.Context(), index.Query{Object: index.Object{Type: "doc", ID: "a"}, Permission: "viewer", Subject: index.Subject{Type: "user", ID: "ann"}})
		return err != nil
	})
	wantDocs(t, s, "a")
}

func TestMissingFilesAreNoticed(t *testing.T) {
	for _, lost := range []string{"shard/index", "shard/log"} {
		fs := vfs.NewCrashableMem()
		s := open(t, configOn(fs))
		write(t, s, "a")
		check(t, s.raft.Snapshot().Error())
		damaged := fs.CrashClone(vfs.CrashCloneCfg{})
		check(t, damaged.RemoveAll(lost))
		if _, err := Open(configOn(damaged)); err == nil || !strings.Contains(err.Error(), "files are missing") {
			t.Errorf("without %s, Open = %v", lost, err)
		}
	}
}

func TestSnapshotCarriesTheIndexAsItIsWhenSent(t *testing.T) {
	from, to := open(t, configOn(vfs.NewMem())), open(t, configOn(vfs.NewMem()))
	write(t, from, "a")
	taken := from.raft.Snapshot()
	check(t, taken.Error())
	write(t, from, "b")
	meta, stream, err := taken.Open()
	check(t, err)
	data, err := io.ReadAll(stream)
	if check(t, errors.Join(err, stream.Close())); meta.Size != int64(len(data)) {
		t.Errorf("the snapshot has %d bytes and claims %d", len(data), meta.Size)
	}

	receiver, err := openSnapshots(to.machine, to.log)
	check(t, err)
	receive := func(data []byte) error {
		sink, err := receiver.Create(meta.Version, meta.Index, meta.Term, raft.Configuration{}, 0, nil)
		check(t, err)
		_, err = sink.Write(data)
		return errors.Join(err, sink.Close())
	}
	if err := receive(data[:len(data)-1]); err == nil || receiver.last != nil {
		t.Errorf("a snapshot that was cut short: %v", err)
	}
	before := to.db.Applied()
	for i := range data {
		data[i] ^= 0x10
		if err := receive(data); err == nil || !strings.HasPrefix(err.Error(), "restore: ") || receiver.last != nil {
			t.Fatalf("a snapshot with byte %d changed: %v", i, err)
		}
		data[i] ^= 0x10
	}
	if to.db.Applied() != before {
		t.Error("a corrupt snapshot changed the index")
	}
	check(t, receive(data))
	wantDocs(t, to, "a b")
}

func TestUnreadableEntryStopsTheReplica(t *testing.T) {
	s := open(t, configOn(vfs.NewMem()))
	s.raft.Apply([]byte{0xff}, 0)
	<-s.Done()
	if _, err := send(t, s, grant("a")); s.Leads() || err == nil {
		t.Errorf("afterwards, Write = %v", err)
	}
}
