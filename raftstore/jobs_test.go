package raftstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore/internal/logpb"
)

// grants is one transaction that creates many tuples.
func grants(t *testing.T, n int) *index.Transaction {
	tx := &index.Transaction{Schema: schema}
	for i := range n {
		check(t, tx.Bulk.Add(grant(fmt.Sprint("d", i)).Updates[0]))
	}
	return tx
}

// holdRuns keeps every run from beginning, until it is released.
func holdRuns(t *testing.T) (release func()) {
	for range cap(otherRuns) {
		otherRuns <- struct{}{}
	}
	release = sync.OnceFunc(func() {
		for range cap(otherRuns) {
			<-otherRuns
		}
	})
	t.Cleanup(release)
	return release
}

// begin sends a command, and returns once it is a job that has started.
func begin(ctx context.Context, t *testing.T, s *Shard, c Command) (result <-chan error) {
	done := make(chan error, 1)
	go func() {
		outcomes, err := c.Do(ctx, s.Propose)
		if err == nil && outcomes[0].Refusal != nil {
			err = outcomes[0].Refusal
		}
		done <- err
	}()
	check(t, s.Await(t.Context(), func() bool { all := s.jobs(); return len(all) == 1 && all[0].At != nil }))
	return done
}

func writing(tenant string, transactions ...*index.Transaction) Command {
	return Command{Writes: []Write{{tenant, transactions}}}
}

func TestJobHoldsUpOnlyWhatItHasLocked(t *testing.T) {
	shrink(t, 100, 1000)
	s, release := open(t, configOn(vfs.NewMem())), holdRuns(t)
	large := writing("acme", grants(t, 300))
	large.Expect = []Record{{Name: "home"}}
	done := begin(t.Context(), t, s, large)

	outcomes, err := writing("neighbour", grant("a")).Do(t.Context(), s.Propose)
	if err != nil || len(outcomes[0].Results) != 1 || len(docsIn(t, s)) > 0 {
		t.Fatalf("the neighbour got %v, %v, and the job's tenant has %d tuples", outcomes, err, len(docsIn(t, s)))
	}
	var later sync.WaitGroup
	revoke := grant("d7")
	revoke.Updates[0].Op = index.Delete
	for _, c := range []Command{writing("acme", revoke), {Set: []Record{{Name: "home", Value: []byte("frozen")}}}, {Transfer: &index.Transfer{Tenant: "acme", Drop: true}}} {
		// Past the leader's own wait, as when it proposes just before the job starts.
		command, _ := encodeCommand(c)
		encoded, err := command.MarshalVT()
		check(t, err)
		if _, err := (&proposal{Shard: s, term: s.Term()}).append(t.Context(), encoded); !errors.Is(err, errLocked) {
			t.Errorf("%v got %v", c, err)
		}
	}
	later.Go(func() {
		if _, err := send(t, s, revoke); err != nil {
			t.Error(err)
		}
	})
	release()
	check(t, <-done)
	if later.Wait(); len(docsIn(t, s)) != 299 {
		t.Errorf("the tenant has %d tuples, of 300 less one", len(docsIn(t, s)))
	}
}

func TestJobOutlivesItsCallerAndItsLeader(t *testing.T) {
	shrink(t, 100, 1000)
	config, release := configOn(vfs.NewMem()), holdRuns(t)
	s, err := Open(config)
	check(t, err)
	check(t, s.Await(t.Context(), s.Leads))
	ctx, cancel := context.WithCancel(t.Context())
	done := begin(ctx, t, s, writing("acme", grants(t, 300), grant("last")))
	if cancel(); !errors.Is(<-done, ErrOutcomeUnknown) {
		t.Error("the caller was not left in doubt")
	}
	// These pieces never become a command.
	check(t, second((&proposal{Shard: s, term: s.Term(), ticket: 7}).appendStep(t.Context(), &logpb.Step{Kind: logpb.Step_KIND_PIECE, Piece: []byte("x")})))
	check(t, s.Close())

	s = open(t, config)
	release()
	check(t, s.Await(t.Context(), func() bool { return len(s.jobs()) == 0 }))
	if _, err := s.db.Blob(7, 1); len(docsIn(t, s)) != 301 || err == nil {
		t.Errorf("the tenant has %d of 301 tuples, and reading the stray piece gives %v", len(docsIn(t, s)), err)
	}
}

// A fullDisk says that it has no room while it is told to.
type fullDisk struct {
	vfs.FS
	full  atomic.Bool
	asked atomic.Int64
}

func (d *fullDisk) GetDiskUsage(string) (vfs.DiskUsage, error) {
	if d.full.Load() {
		d.asked.Add(1)
		return vfs.DiskUsage{AvailBytes: 1}, nil
	}
	return vfs.DiskUsage{AvailBytes: 1 << 40}, nil
}

func TestJobWaitsForRoomOnTheDisk(t *testing.T) {
	shrink(t, 100, 1000)
	disk := &fullDisk{FS: vfs.NewMem()}
	config := configOn(disk)
	config.Index.CacheSize, config.DiskReserve = 1, 1<<20
	s, release := open(t, config), holdRuns(t)
	done := begin(t.Context(), t, s, writing("acme", grants(t, 300)))
	disk.full.Store(true)
	for release(); disk.asked.Load() < 20; runtime.Gosched() {
		if len(done) > 0 {
			t.Fatal("the job has written to a full disk")
		}
	}
	disk.full.Store(false)
	if check(t, <-done); len(docsIn(t, s)) != 300 {
		t.Errorf("the tenant has %d of 300 tuples", len(docsIn(t, s)))
	}
}

func second[T any](_ T, err error) error { return err }

func TestRefusedJobLeavesNothing(t *testing.T) {
	shrink(t, 100, 1000)
	config := configOn(vfs.NewMem())
	config.Index.CacheSize = 1 // so that it spills
	s := open(t, config)
	write(t, s, "d299")
	before := digestsOf(t, s.db)
	_, err := send(t, s, grants(t, 300))
	if e, ok := errors.AsType[*index.Error](err); !ok || e.Reason != index.TupleExists || e.Update != 300 {
		t.Errorf("the job got %v", err)
	}
	stale := writing("acme", grants(t, 200))
	stale.Expect = []Record{{Name: "home", Version: 1}}
	if _, err := stale.Do(t.Context(), s.Propose); !errors.Is(err, ErrConflict) {
		t.Errorf("a job that expects too much got %v", err)
	}
	if after := digestsOf(t, s.db); !maps.Equal(after, before) {
		t.Errorf("the shard had %v, and has %v", before, after)
	}
}

func TestEarlierRulesHaveNoJobs(t *testing.T) {
	shrink(t, 1, 100)
	config := configOn(vfs.NewMem())
	config.Rules, config.Index.CacheSize = func() index.Rules { return 2 }, 1
	s := open(t, config)
	holdRuns(t)
	write(t, s, "a")
	before := s.Applied()
	if _, err := send(t, s, grant("b"), grants(t, 300), grant("c")); err != nil || s.Applied() != before+1 || len(docsIn(t, s)) != 303 {
		t.Errorf("%d entries made %d tuples: %v", s.Applied()-before, len(docsIn(t, s)), err)
	}
}

func TestSettingATenantAside(t *testing.T) {
	for name, deadly := range map[string]*index.Transaction{"1": grant("b"), "job": grants(t, 300)} {
		t.Run(name, func(t *testing.T) {
			shrink(t, 100, 1<<20)
			config := configOn(vfs.NewMem())
			s, err := Open(config)
			check(t, err)
			check(t, s.Await(t.Context(), s.Leads))
			write(t, s, "a")
			check(t, config.SetAside.Set(fmt.Sprint("acme@", s.Applied()+1, ".", name)))
			check(t, second(send(t, s, grant("before"), deadly, grant("after"))))
			check(t, second(writing("neighbour", grant("n")).Do(t.Context(), s.Propose)))
			check(t, s.Close())
			if _, err := Open(config); err == nil || !strings.Contains(err.Error(), "past that") {
				t.Fatalf("a replica that has applied the entry opens with %v", err)
			}

			check(t, config.Index.FS.RemoveAll("shard/index")) // as if it had never got that far
			s = open(t, config)
			_, err = send(t, s, grant("c"))
			if e, ok := errors.AsType[*index.Error](err); !ok || e.Reason != index.SetAside || s.View("neighbour").Version().Revision != 1 {
				t.Errorf("a later write got %v, and the neighbour is at %v", err, s.View("neighbour").Version())
			}
			wantDocs(t, s, "a before") // which a replica that had got further has too
			check(t, second(Command{Transfer: &index.Transfer{Tenant: "acme", Drop: true}}.Do(t.Context(), s.Propose)))
			write(t, s, "d")
		})
	}
}

func TestAPanicNamesItsEntry(t *testing.T) {
	var log bytes.Buffer
	w := &watch{logger: slog.New(slog.NewTextHandler(&log, nil))}
	defer func() {
		if recover() == nil || !strings.Contains(log.String(), "write=acme@12.3") {
			t.Errorf("the log says %q", log.String())
		}
	}()
	_ = w.over(func() error {
		w.set(SetAside{"acme", 12, 3})
		panic("a fault")
	})
}

func TestReplicaWhoseRunWaitsDoesNotKeepTheLead(t *testing.T) {
	shrink(t, 100, 1<<20)
	g := newTrio(t)
	g.rules.Store(uint32(jobRules))
	leader, short, _ := g.leader()
	g.port(short).free.Store(trioReserve / 2) // it takes entries, and its runs wait
	check(t, second(send(t, leader, grants(t, 5000))))
	eventually(t, "the replica waits for its run", short.machine.awaitsRun.Load)
	check(t, leader.Resign(t.Context(), short.config.ID))

	leader, _, _ = g.leader()
	write(t, leader, "a")
	g.port(short).free.Store(1 << 40)
	awaitSame(t, short, leader)
}
