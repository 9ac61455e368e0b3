package raftstore

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
)

var seeds = flag.Uint64("seeds", 4, "how many random histories to run")

// shrink makes ordinary commands into jobs, until the test ends.
func shrink(t *testing.T, budget, piece int) {
	usualBudget, usualPiece := entryBudget, pieceSize
	entryBudget, pieceSize = budget, piece
	t.Cleanup(func() { entryBudget, pieceSize = usualBudget, usualPiece })
}

// A follower is a state machine that a test feeds by hand.
type follower struct {
	*machine
	t  *testing.T
	fs *vfs.MemFS
}

func newFollower(t *testing.T, fs *vfs.MemFS, config Config) *follower {
	db, err := index.Open("index", index.Options{FS: fs, CacheSize: config.Index.CacheSize})
	check(t, err)
	f := &follower{newMachine(db, &config), t, fs}
	check(t, f.matchRuns())
	return f
}

func (f *follower) close() {
	f.stop(errors.New("it was closed"))
	f.stopRuns()
	check(f.t, f.db.Close())
}

// follow applies up to some more of a log's entries.
func (f *follower) follow(log []*raft.Log, most int) {
	next := min(int(f.db.Applied()), len(log)) // the first has position 1
	if f.ApplyBatch(log[next:min(next+most, len(log))]); f.stopped.Err() != nil {
		f.t.Fatal(errors.Join(errors.New("the follower has stopped"), f.stopped.Err()))
	}
}

func digestsOf(t *testing.T, db *index.DB) map[string]string {
	b := db.NewBatch()
	c := b.Checkpoint()
	b.Close()
	tenants, records, err := c.Digests(t.Context())
	check(t, errors.Join(err, c.Close()))
	maps.Copy(tenants, records)
	return tenants
}

// readLog appends to a log the entries that a shard has after it.
func readLog(t *testing.T, s *Shard, log []*raft.Log) []*raft.Log {
	for position := uint64(len(log) + 1); position <= s.Applied(); position++ {
		log = append(log, &raft.Log{})
		check(t, s.log.GetLog(position, log[len(log)-1]))
	}
	return log
}

// Three tenants write at once, in commands that the tiny limits cut up in every way. Then
// other replicas apply the same log, in other batches, through crashes and snapshots.
func TestRandomHistoriesInTinyPieces(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			shrink(t, []int{1, 25, 60, 200}[seed%4], []int{400, 1500, 1 << 20}[seed%3])
			now := time.Date(2030, 1, 1, 0, 5, 0, 0, time.UTC)
			config := configOn(vfs.NewMem())
			config.Index.CacheSize, config.Clock = 1, func() (time.Time, error) { return now, nil }
			s := open(t, config)
			tenants := map[string]*history{}
			for i := range uint64(3) {
				name := fmt.Sprint("tenant", i)
				tenants[name] = &history{name: name, generator: model.NewGenerator(seed*3 + i), now: now}
			}
			var log []*raft.Log
			for range 5 {
				var writers sync.WaitGroup
				for _, h := range tenants {
					writers.Go(func() { h.extend(t, s) })
				}
				writers.Wait()
				log = readLog(t, s, log)
			}
			for _, h := range tenants {
				_, err := s.View(h.name).Verify(t.Context())
				check(t, err)
			}
			if all := s.jobs(); len(all) > 0 {
				t.Errorf("jobs are left: %v", all)
			}
			if got, want := replay(t, rand.New(rand.NewPCG(seed, 1)), config, log), digestsOf(t, s.db); !maps.Equal(got, want) {
				t.Errorf("a replica ends with %v, and the leader with %v", got, want)
			}
		})
	}
}

type history struct {
	name      string
	generator *model.Generator
	graph     model.Graph
	now       time.Time
}

// extend sends a few transactions in one command, and compares the result with the model's.
func (h *history) extend(t *testing.T, s *Shard) {
	var transactions []*index.Transaction
	accepted := 0
	for ok := true; ok && (accepted == 0 || h.generator.IntN(3) > 0); {
		step := h.generator.Next(h.graph)
		step.Time = h.now
		transactions = append(transactions, step.Transaction())
		if h.graph, ok = h.graph.Apply(step); ok {
			accepted++
		}
	}
	record := Record{Name: h.name, Value: []byte("set")}
	before := s.Record(h.name)
	outcomes, err := Command{Expect: []Record{before.Unchanged()}, Writes: []Write{{h.name, transactions}}, Set: []Record{record}}.Do(t.Context(), s.Propose)
	if err != nil {
		t.Error(err)
		return
	}
	refused := accepted < len(transactions)
	if o := outcomes[0]; len(o.Results) != accepted || (o.Refusal != nil) != refused || (s.Record(h.name).Version == before.Version) != refused {
		t.Errorf("%s: %d of %d transactions should be applied, and the outcome is %v", h.name, accepted, len(transactions), o)
	}
	var got []string
	for tuple, err := range s.View(h.name).Tuples(t.Context(), index.Filter{}, index.Position{}) {
		if err != nil {
			t.Error(err)
		}
		got = append(got, tuple.String())
	}
	if slices.Sort(got); !slices.Equal(got, h.graph.Live(h.now)) {
		t.Errorf("%s has %v, want %v", h.name, got, h.graph.Live(h.now))
	}
}

func replay(t *testing.T, rng *rand.Rand, config Config, log []*raft.Log) map[string]string {
	f := newFollower(t, vfs.NewCrashableMem(), config)
	for int(f.db.Applied()) < len(log) {
		f.follow(log, 1+rng.IntN(12))
		switch last := f; rng.IntN(8) {
		case 0:
			check(t, f.db.Sync())
		case 1:
			f = newFollower(t, f.fs.CrashClone(vfs.CrashCloneCfg{}), config)
			last.close()
		case 2:
			var stream bytes.Buffer
			snapshot := f.db.Snapshot()
			_, err := snapshot.WriteTo(&stream)
			check(t, errors.Join(err, snapshot.Close()))
			config.Index.CacheSize = []int64{1, 8 << 20}[rng.IntN(2)]
			f = newFollower(t, vfs.NewCrashableMem(), config)
			f.follow(log, rng.IntN(int(last.db.Applied())))
			check(t, f.install(&stream, last.db.Applied()))
			last.close()
		}
	}
	defer f.close()
	return digestsOf(t, f.db)
}
