package ingest_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// standby returns a copy of the store as it is now.
func (u *upstream) standby() (s store) {
	u.locked(func() {
		s = store{ended: slices.Clone(u.ended), commits: slices.Clone(u.commits)}
		for _, r := range u.rows {
			s.rows = append(s.rows, new(*r))
		}
	})
	return s
}

// failOver promotes a standby, which revokes eve's access and then has some heartbeats,
// all before anybody can reach it.
func (u *upstream) failOver(standby store, heartbeats int) (revoked string) {
	u.locked(func() {
		u.store = standby
		u.commit(u.begin(), updatesOf(u.t, "-doc:a#viewer@user:eve")...)
		revoked = u.tokenOf(u.ended).Token
		for range heartbeats {
			u.commit(u.begin())
		}
	})
	return revoked
}

// holdExports makes exports wait, and returns a channel that tells of each.
func (u *upstream) holdExports() (begun chan struct{}, release func()) {
	held, release := context.WithCancel(u.t.Context())
	begun = make(chan struct{}, 100)
	u.locked(func() { u.exporting = func() { begun <- struct{}{}; <-held.Done() } })
	return begun, release
}

func awaitExport(t *testing.T, begun chan struct{}) {
	t.Helper()
	nodetest.Eventually(t, func() error { return unless(len(begun) > 0, "no export has begun") })
}

func TestAFailoverThatLosesCommitsLosesNoRevocation(t *testing.T) {
	for name, test := range map[string]struct {
		heartbeats int
		hangsUp    bool
	}{
		"the head goes back":                 {0, true},
		"the head goes back behind a pool":   {0, false},
		"the head is at the token once more": {4, true},
		"the head has passed the token":      {20, true},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUpstream(t, spellSnapshot)
			u.write("doc:a#viewer@user:eve")
			standby := u.standby()
			for i := range 5 {
				u.write(fmt.Sprint("doc:lost#viewer@user:u", i))
			}
			n := startNode(t, cluster.Config{Upstream: u.followed()})
			n.awaitEve(true, func() {})
			u.awaitWatch()

			begun, release := u.holdExports()
			revoked := u.failOver(standby, test.heartbeats)
			if test.hangsUp {
				u.hangUp()
			}
			awaitExport(t, begun)
			n.Want("doc:a#view@user:eve", zed.AtLeast(revoked), index.Denied)
			_, _, err := n.checkEve(nil)
			nodetest.WantStatus(t, err, codes.Unavailable, "behind its upstream")
			release()
			n.awaitEve(false, u.tick)
			n.Want("doc:lost#view@user:u0", zed.AtLeast(revoked), index.Denied)
		})
	}
}

func TestAFailoverThatWatchOutlivesIsCompared(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.write("doc:a#viewer@user:eve")
	standby := u.standby()
	u.write("doc:lost#viewer@user:ann")
	f := newFollower(u)
	f.Patience = 200 * time.Millisecond
	f.faulty.Store(true)
	repairs := f.comparisons()
	f.start()
	u.locked(func() { u.down = true })
	u.failOver(standby, 5)
	outage := time.Now()
	nodetest.Eventually(t, func() error { return unless(time.Since(outage) > 2*f.Patience, "the outage is too short") })
	u.locked(func() { u.down = false })
	u.tick()
	nodetest.Eventually(t, func() error {
		u.write()
		u.tick()
		return f.equals(f.View(), func() idSet { return u.ended })
	})
	nodetest.Eventually(t, func() error { return unless(len(repairs) > 0 && <-repairs == 2, "nothing was repaired") })
}

func TestATokenWithAGapIsNotFollowedFromAfterAFailover(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	standby := u.standby()
	u.open()
	u.write("doc:lost#viewer@user:ann")
	f := newFollower(u)
	f.start()()

	// The token has the id that the revocation takes, and lacks that of the grant.
	u.locked(func() { u.store = standby })
	u.write("doc:a#viewer@user:eve")
	u.write("-doc:a#viewer@user:eve")
	f.start()
	f.converge()
}

func TestAnOrdinaryBreakCopiesAndRepairsNothing(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.write("doc:a#viewer@user:eve")
	f := newFollower(u)
	repairs := f.comparisons()
	f.start()()
	u.write("-doc:a#viewer@user:eve", "doc:a#viewer@user:ann")
	stop := f.start()
	wantRepairs(t, repairs, 0)
	f.converge()

	// One that takes over without a break need not even compare.
	stop()
	f.InTouch = true
	f.start()
	f.converge()
	if f.wantCopies(1); len(repairs) > 0 {
		t.Error("the tenant was compared again")
	}
}

func TestATenantStopsAnsweringBeforeItIsCopiedAgain(t *testing.T) {
	u := newUpstream(t, spellTime)
	f := newFollower(u)
	f.start()
	begun, _ := u.holdExports()
	u.locked(func() { u.id = "second" })
	u.hangUp()
	if awaitExport(t, begun); ingest.Mirrored(f.View()) != "" {
		t.Error("the tenant still claims its token")
	}
}

func TestASchemaThatWatchLeavesOutIsNoticedBeforeItsToken(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.locked(func() { u.hashes = true })
	f := newFollower(u)
	f.start()
	u.write("doc:a#viewer@user:eve")
	f.converge()
	f.wantCopies(1)

	want, change := strings.Replace(nodetest.DocSchema, "viewer - banned", "viewer & banned", 1), u.open()
	u.locked(func() {
		u.schema = want
		u.commit(change)
	})
	nodetest.Eventually(t, func() error {
		u.tick()
		return unless(f.has(change.id), "the tenant is behind")
	})
	if got, err := f.View().Schema(); got != want {
		t.Errorf("the schema is %q: %v", got, err)
	}
	f.converge()
	f.wantCopies(2)
}

func TestAWatchThatHangsIsOpenedAgain(t *testing.T) {
	u := newUpstream(t, spellTime)
	f := newFollower(u)
	f.Patience = 100 * time.Millisecond
	f.start()
	u.locked(func() { u.watcher = nil }) // its stream stays open
	u.write("doc:a#viewer@user:ann")
	f.converge()
	f.wantCopies(1)
}

func TestAnExpiryAtTheZeroTimeHasPassed(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	u.write("doc:a#viewer@user:eve", "doc:a#viewer@user:bob"+inOffice)
	u.locked(func() {
		u.distort = func(r *v1.Relationship) {
			if r.OptionalExpiresAt != nil {
				r.OptionalExpiresAt = timestamppb.New(time.Time{})
			}
		}
	})
	f := newFollower(u)
	f.faulty.Store(true) // the store has the expiries as they were written
	f.start()
	last := u.open()
	u.finish(last, "doc:a#viewer@user:eve"+inOffice)
	u.tick()
	nodetest.Eventually(t, func() error { return unless(f.has(last.id), "the tenant is behind") })
	if f.wantCopies(1); f.View().Size() > 0 {
		t.Errorf("the tenant has %d tuples", f.View().Size())
	}
}

func TestATupleThatCannotBeStoredIsNamedUntilItGoes(t *testing.T) {
	for name, limit := range map[string]*structpb.Value{
		"out of range": structpb.NewNumberValue(1 << 63),
		"infinite":     structpb.NewStringValue("Inf"),
		"too long":     structpb.NewStringValue(strings.Repeat("<", 1<<17)),
		"unreadable":   {},
	} {
		t.Run(name, func(t *testing.T) {
			u := newUpstream(t, spellSnapshot)
			u.locked(func() {
				u.distort = func(r *v1.Relationship) {
					if r.OptionalCaveat != nil {
						r.OptionalCaveat.Context.Fields["limit"] = limit
					}
				}
			})
			u.write("doc:a#viewer@user:eve")
			followed := u.followed()
			n := startNode(t, cluster.Config{Upstream: followed})
			n.awaitEve(true, func() {})

			u.write("doc:odd#viewer@user:bob"+inOffice, "-doc:a#viewer@user:eve")
			nodetest.Eventually(t, func() error {
				u.tick()
				return unless(strings.Contains(followed.Fault(), `tuple "doc:odd#viewer@user:bob`), "the fault is "+followed.Fault())
			})
			n.Want("doc:a#view@user:eve", nil, index.Denied) // by the upstream
			_, _, err := n.checkEve(nil)
			nodetest.WantStatus(t, err, codes.Unavailable, "behind its upstream")

			u.write("-doc:odd#viewer@user:bob" + inOffice)
			n.awaitEve(false, u.tick)
		})
	}
}

func TestTooManyBytesWithoutACheckpointLeadToACopy(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	f := newFollower(u)
	f.start()
	u.locked(func() {
		tx := u.begin()
		u.commit(tx)
		update, err := zed.Update(updatesOf(t, "doc:a#viewer@user:bob"+inOffice)[0])
		check(t, err)
		update.Relationship.OptionalCaveat.Context.Fields["note"] = structpb.NewStringValue(strings.Repeat("x", 20<<10))
		for range 40 {
			u.watcher.queue <- &v1.WatchResponse{ChangesThrough: u.tokenOf(u.ended), Updates: slices.Repeat([]*v1.RelationshipUpdate{update}, 100)}
		}
	})
	nodetest.Eventually(t, func() error { return unless(f.copies.Load() == 2, "the upstream has not been copied again") })
	f.converge()
}
