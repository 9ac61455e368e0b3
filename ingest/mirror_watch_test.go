package ingest_test

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// A follower is a mirror of an upstream, into an index of its own.
type follower struct {
	*ingest.Mirror
	u      *upstream
	db     *index.DB
	copies atomic.Int64
	// faulty is set while the test has made the tenant wrong. Otherwise it must be just
	// what the upstream has, at each token that it claims.
	faulty atomic.Bool
}

func newFollower(u *upstream) *follower {
	db, err := index.Open("index", index.Options{FS: vfs.NewMem()})
	check(u.t, err)
	u.t.Cleanup(func() { check(u.t, db.Close()) })
	f := &follower{u: u, db: db}
	f.Mirror = &ingest.Mirror{
		Upstream: u.conn, Logger: slog.New(slog.NewTextHandler(f, nil)), Apply: f.apply,
		View: func() index.View { return db.View("acme", time.Now()) },
	}
	return f
}

// Write takes the mirror's log.
func (f *follower) Write(line []byte) (int, error) {
	f.copies.Add(int64(strings.Count(string(line), "copied the upstream")))
	return f.u.t.Output().Write(line)
}

func (f *follower) apply(_ context.Context, transactions ...*index.Transaction) error {
	for _, tx := range transactions {
		if _, err := f.db.Apply("acme", tx, time.Now()); err != nil {
			return err
		}
	}
	if v := f.View(); ingest.Mirrored(v) != "" && !f.faulty.Load() && !f.u.t.Failed() {
		if err := f.equals(v, func() idSet { return f.u.tokens[ingest.Mirrored(v)] }); err != nil {
			f.u.t.Error("at its own token, ", err)
		}
	}
	return nil
}

func (f *follower) equals(v index.View, revision func() idSet) error {
	var want, got []string
	f.u.locked(func() {
		for _, t := range f.u.read(revision(), time.Now()) {
			want = append(want, t.String())
		}
	})
	for t, err := range v.Tuples(context.Background(), index.Filter{}, index.Position{}) {
		if err != nil {
			return err
		}
		got = append(got, t.String())
	}
	slices.Sort(want)
	if slices.Sort(got); !slices.Equal(got, want) {
		return fmt.Errorf("the tenant has %v, and the upstream %v", got, want)
	}
	return nil
}

// start runs the mirror, and again after each failure, until stop or the end of the test.
func (f *follower) start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for ctx.Err() == nil {
			_ = f.Run(ctx) // what it has stored is what counts
			time.Sleep(time.Millisecond)
		}
	})
	stop = func() {
		cancel()
		running.Wait()
		f.u.hangUp()
	}
	f.u.t.Cleanup(stop)
	f.u.awaitWatch()
	return stop
}

// has reports whether the tenant is at a token that includes a transaction.
func (f *follower) has(id int) (has bool) {
	f.u.locked(func() { has = f.u.tokens[ingest.Mirrored(f.View())].has(id) })
	return has
}

// converge sends heartbeats until the tenant has all that has been written.
func (f *follower) converge() {
	f.u.t.Helper()
	last := f.u.open()
	f.u.finish(last)
	nodetest.Eventually(f.u.t, func() error {
		f.u.write()
		f.u.tick()
		return unless(f.has(last.id), "the tenant is behind")
	})
	check(f.u.t, f.equals(f.View(), func() idSet { return f.u.ended }))
}

func (f *follower) wantCopies(want int64) {
	f.u.t.Helper()
	if got := f.copies.Load(); got != want {
		f.u.t.Errorf("the upstream was copied %d times, and not %d", got, want)
	}
}

func TestAGrantThatIsSentAgainStaysRevoked(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	f := newFollower(u)
	f.start()
	bulk := u.open()
	u.write("doc:a#viewer@user:eve")
	u.tick()
	u.write("-doc:a#viewer@user:eve")
	u.finish(bulk, "doc:b#viewer@user:ann")
	u.tick() // ends in a checkpoint that has the revocation, and lacks the grant
	f.converge()
	f.wantCopies(1)
}

func TestOverlappingTransactions(t *testing.T) {
	for seed := range uint64(12) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			u, random := newUpstream(t, spellSnapshot), rand.New(rand.NewPCG(seed, 0))
			f := newFollower(u)
			stop := f.start()
			conditions := []string{"", `[office:{"limit":9}][expiration:2100-01-01T00:00:00Z]`}
			var open []*storeTx
			for range 600 {
				switch n := random.IntN(100); {
				case n < 38 && len(open) < 2+int(seed):
					open = append(open, u.open())
				case n < 70 && len(open) > 0:
					// The newest tend to end first, so that some stay open for long.
					i := max(random.IntN(len(open)), random.IntN(len(open)))
					var tuples []string
					for _, user := range random.Perm(12)[:random.IntN(4)] {
						tuples = append(tuples, fmt.Sprint([]string{"", "-"}[random.IntN(2)], "doc:a#viewer@user:u", user, conditions[random.IntN(2)]))
					}
					u.finish(open[i], tuples...)
					open = slices.Delete(open, i, i+1)
				case n < 98:
					u.tick()
				case n < 99:
					u.hangUp()
					u.awaitWatch()
				default:
					stop()
					stop = f.start()
				}
			}
			f.converge()
			f.wantCopies(1)
		})
	}
}

// Each transaction here begins before the last few have committed, so no checkpoint
// ever has all that came before it.
func TestAMirrorAdvancesThoughTransactionsAlwaysOverlap(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	f := newFollower(u)
	f.start()
	open := []*storeTx{u.open(), u.open(), u.open(), u.open()}
	advance := func() (id int) {
		id = open[0].id
		u.finish(open[0], fmt.Sprint("doc:a#viewer@user:u", id))
		open = append(open[1:], u.open())
		u.tick()
		return id
	}
	for range 20 {
		advance()
	}
	for range 3 {
		id := advance()
		nodetest.Eventually(t, func() error {
			advance()
			return unless(f.has(id), "the tenant is behind")
		})
	}
}

func TestATupleThatIsWrittenAgainBehindAnUnseenDeletionStays(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.write("doc:a#banned@user:eve")
	f := newFollower(u)
	f.start()
	lifting, banning := u.open(), u.open()
	u.finish(lifting, "-doc:a#banned@user:eve")
	u.tick()
	u.finish(banning, "doc:a#banned@user:eve")
	u.tick()
	u.tick() // sends the deletion again, alone
	f.converge()
}

func TestChangesAreReorderedAfterPostgreSQLsClockGoesBack(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	f := newFollower(u)
	f.start()
	u.write("doc:a#viewer@user:eve")
	u.write("-doc:a#viewer@user:eve")
	u.locked(func() { slices.Reverse(u.commits) })
	u.tick()
	f.converge()
}

func TestCockroachDBsRepeatsAndChangesAtACheckpoint(t *testing.T) {
	u := newUpstream(t, spellHybridTime)
	u.write("doc:a#viewer@user:bob")
	f := newFollower(u)
	f.start()
	u.write("doc:a#viewer@user:eve")
	u.write("-doc:a#viewer@user:eve")
	u.write("-doc:a#viewer@user:bob")
	u.locked(func() {
		grant, revocation, atCheckpoint := u.commits[2], u.commits[3], u.commits[4]
		u.send([]*storeTx{grant, revocation}, u.ended)
		u.commit(u.begin())
		u.send([]*storeTx{grant, atCheckpoint}, u.ended)
		u.watcher.cursor = slices.Clone(u.ended)
	})
	f.converge()
}

func TestTheInMemoryStoreIsFollowed(t *testing.T) {
	u := newUpstream(t, spellTime)
	f := newFollower(u)
	f.start()
	u.write("doc:a#viewer@user:ann")
	f.converge()
}

func TestAWatchThatOverflowsLeadsToACopy(t *testing.T) {
	for name, refusal := range map[string]error{
		"in length": status.Error(codes.ResourceExhausted, "watch disconnected: watch fell too far behind and was disconnected"),
		"in bytes":  status.Error(codes.Unknown, "maximum changes byte size of 1000 exceeded"),
		"a message": status.Error(codes.ResourceExhausted, "grpc: trying to send message larger than max (2000 vs. 1000)"),
	} {
		t.Run(name, func(t *testing.T) {
			u := newUpstream(t, spellSnapshot)
			f := newFollower(u)
			f.start()
			large := u.open()
			u.finish(large, "doc:a#viewer@user:ann")
			u.locked(func() {
				u.refusal = func(cursor idSet) error { return map[bool]error{false: refusal}[cursor.has(large.id)] }
			})
			u.hangUp()
			u.awaitWatch()
			f.converge()
			f.wantCopies(2)
		})
	}
}

func TestANewDatastoreLeadsToACopy(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.write("doc:a#viewer@user:eve")
	f := newFollower(u)
	f.start()()
	u.locked(func() { u.id, u.store, u.tokens = "second", store{}, map[string]idSet{} })
	u.write("doc:a#viewer@user:ann")
	f.start()
	f.converge()
	f.wantCopies(2)
}
