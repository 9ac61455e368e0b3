package ingest_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A followingNode is a whole node that follows an upstream.
type followingNode struct {
	nodetest.Client
	node *server.Node
	t    *testing.T
}

func startNode(t *testing.T, config cluster.Config) followingNode {
	node := nodetest.Start(t, server.Config{Config: config})
	return followingNode{nodetest.Connect(t, node, ""), node, t}
}

func (u *upstream) followed() *cluster.Upstream {
	return &cluster.Upstream{Conn: u.conn, Tenant: index.DefaultTenant}
}

func atLeast(point string) *rosettev1.Consistency {
	return &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: point}}
}

func exactly(point string) *rosettev1.Consistency {
	return &rosettev1.Consistency{Requirement: &rosettev1.Consistency_At{At: point}}
}

// checkEve asks the index itself whether eve may view doc:a.
func (n followingNode) checkEve(bound *rosettev1.Consistency) (allowed bool, token string, err error) {
	r, err := n.Access.Check(n.t.Context(), &rosettev1.CheckRequest{Object: "doc:a", Permission: "view", Subject: "user:eve", Consistency: bound})
	return r.GetDecision().GetAccess() == rosettev1.Access_ACCESS_ALLOWED, r.GetRevision().GetToken(), err
}

// awaitEve waits until the index answers so, and returns its own token.
func (n followingNode) awaitEve(want bool, meanwhile func()) (token string) {
	n.t.Helper()
	nodetest.Eventually(n.t, func() (err error) {
		meanwhile()
		var allowed bool
		if allowed, token, err = n.checkEve(nil); err != nil {
			return err
		}
		return unless(allowed == want, fmt.Sprint("eve's access is ", allowed))
	})
	return token
}

// writeAsTheFirstRelease leaves a tenant as that release's mirror does: at a bare token.
func (n followingNode) writeAsTheFirstRelease(token string, tx index.Transaction) {
	v, lease, err := n.node.Cluster.Router.View(n.t.Context(), index.DefaultTenant, cluster.Bound{AnyCopy: true})
	check(n.t, err)
	lease.Release()
	tx.Origin = index.Origin{After: v.Feed().Upstream, Upstream: token}
	_, err = n.node.Cluster.Router.Write(n.t.Context(), index.DefaultTenant, 0, &tx)
	check(n.t, err)
}

func TestAStalledFollowerAnswersOnlyExactSnapshots(t *testing.T) {
	u := newUpstream(t, spellSnapshot)
	granted := u.write("doc:a#viewer@user:eve")
	n := startNode(t, cluster.Config{Upstream: u.followed(), MaxStaleness: time.Second})
	own := n.awaitEve(true, func() {})

	u.write("-doc:a#viewer@user:eve") // which Watch does not send
	nodetest.Eventually(t, func() error { return unless(!n.node.Cluster.Follower.KeepsUp(), "the node is not stale") })
	n.Want("doc:a#view@user:eve", zed.AtLeast(granted), index.Denied)
	n.Want("doc:a#view@user:eve", nil, index.Denied)
	_, err := n.Ask("doc:a#view@user:eve", zed.AtLeast(own))
	nodetest.WantStatus(t, err, codes.Unavailable, "behind its upstream")
	for _, bound := range []*rosettev1.Consistency{nil, atLeast(granted), atLeast(own), atLeast("rev:1"), atLeast("seq:0")} {
		_, _, err := n.checkEve(bound)
		nodetest.WantStatus(t, err, codes.Unavailable, "behind its upstream")
	}
	if allowed, _, err := n.checkEve(exactly(own)); !allowed {
		t.Error("the past has changed: ", err)
	}

	n.awaitEve(false, u.tick)
}

func TestACopyThatIsNoLongerFollowedIsStale(t *testing.T) {
	u, dir := newUpstream(t, spellSnapshot), t.TempDir()
	u.write("doc:a#viewer@user:eve")
	n := startNode(t, cluster.Config{Upstream: u.followed(), Dir: dir})
	own := n.awaitEve(true, func() {})
	check(t, n.node.Close())

	n = startNode(t, cluster.Config{Dir: dir})
	_, _, err := n.checkEve(atLeast(own))
	nodetest.WantStatus(t, err, codes.Unavailable, "does not follow")
	nodetest.Eventually(t, func() error {
		_, err := n.Ingest.ReleaseIngest(t.Context(), &rosettev1.ReleaseIngestRequest{})
		return err
	})
	n.awaitEve(true, func() {})
}

func TestWhatTheFirstReleaseFollowedIsComparedBeforeItAnswers(t *testing.T) {
	u, dir := newUpstream(t, spellSnapshot), t.TempDir()
	at := u.write("doc:a#viewer@user:ann")
	n := startNode(t, cluster.Config{Dir: dir})
	n.writeAsTheFirstRelease(at, index.Transaction{Schema: nodetest.DocSchema, Updates: updatesOf(t, "doc:a#viewer@user:ann", "doc:a#viewer@user:eve")})
	check(t, n.node.Close())

	exports, allow := make(chan struct{}, 100), make(chan struct{})
	u.locked(func() {
		u.exporting = func() {
			exports <- struct{}{}
			select {
			case <-allow:
			case <-t.Context().Done():
			}
		}
	})
	n = startNode(t, cluster.Config{Upstream: u.followed(), Dir: dir})
	neverEve := func() {
		t.Helper()
		n.Want("doc:a#view@user:eve", nil, index.Denied)
		n.Want("doc:a#view@user:eve", zed.AtLeast(at), index.Denied)
		for _, bound := range []*rosettev1.Consistency{nil, exactly("rev:1")} {
			if allowed, _, err := n.checkEve(bound); allowed || err != nil && status.Code(err) != codes.Unavailable {
				t.Fatalf("at %v: %t, %v", bound, allowed, err)
			}
		}
	}
	nodetest.Eventually(t, func() error {
		neverEve()
		return unless(len(exports) > 0, "no comparison has begun")
	})
	neverEve()
	close(allow)
	n.awaitEve(false, neverEve)

	// During an upgrade, one of its nodes leads again for a while.
	at = u.write()
	n.writeAsTheFirstRelease(at, index.Transaction{Updates: updatesOf(t, "doc:a#viewer@user:eve")})
	neverEve()
	u.hangUp()
	n.awaitEve(false, neverEve)
}

func TestAnUpstreamThatCannotBeFollowedSafelyIsRefused(t *testing.T) {
	for _, test := range []struct {
		mention, id string
		spell       func(idSet) string
		ticks       bool
	}{
		{"Spanner", "first", spellTime, true},
		{"MySQL", "first", spellCounter, false},
		{"do not name their datastore", "", spellSnapshot, false},
	} {
		t.Run(test.mention, func(t *testing.T) {
			u, dir := newUpstream(t, test.spell), t.TempDir()
			u.locked(func() { u.id, u.ticks = test.id, test.ticks })
			at := u.write("doc:a#viewer@user:ann")
			refused := func(n followingNode) {
				nodetest.Eventually(t, func() error {
					_, _, err := n.checkEve(nil)
					return unless(strings.Contains(fmt.Sprint(err), "cannot be followed safely"), fmt.Sprint("got ", err))
				})
				_, _, err := n.checkEve(atLeast(at))
				nodetest.WantStatus(t, err, codes.Unavailable, test.mention)
				n.Want("doc:a#view@user:ann", nil, index.Allowed) // by the upstream
				n.Want("doc:a#view@user:eve", zed.AtLeast(at), index.Denied)
				v, lease, err := n.node.Cluster.Router.View(t.Context(), index.DefaultTenant, cluster.Bound{AnyCopy: true})
				if lease.Release(); err != nil || ingest.Mirrored(v) != "" {
					t.Errorf("the tenant claims to be at %q: %v", ingest.Mirrored(v), err)
				}
				check(t, n.node.Close())
			}
			refused(startNode(t, cluster.Config{Upstream: u.followed(), Dir: dir}))

			// Nor does a copy that the first release made of it answer.
			n := startNode(t, cluster.Config{Dir: dir})
			n.writeAsTheFirstRelease(at, index.Transaction{Schema: nodetest.DocSchema, Updates: updatesOf(t, "doc:a#viewer@user:eve")})
			check(t, n.node.Close())
			refused(startNode(t, cluster.Config{Upstream: u.followed(), Dir: dir}))
		})
	}
}
