//go:build integration

package spicedb_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A pair is an upstream, and a node that follows it.
type pair struct {
	*testing.T
	upstream     upstream
	stopUpstream func()
	config       server.Config
	node         *server.Node
	theirs, ours nodetest.Client
	copies       atomic.Int64
	followed     []*cluster.Upstream // by each run of the node
}

func newPair(t *testing.T) *pair {
	t.Parallel()
	p := &pair{T: t, upstream: newUpstream(t)}
	p.stopUpstream = p.upstream.start(time.Hour)
	p.theirs = nodetest.Dial(t, remote.Target{Endpoint: p.upstream.grpcAddr, Key: p.upstream.key})
	p.define(p.theirs, nodetest.DocSchema)
	p.mustWrite(p.theirs, "doc:old#viewer@user:ann", "doc:public#viewer@user:*", "doc:public#banned@user:eve",
		`doc:guarded#viewer@user:bob[office:{"limit":9}][expiration:2100-01-01T00:00:00Z]`)
	p.config = server.Config{Config: cluster.Config{Dir: t.TempDir()}, GRPCAddr: nodetest.FreeAddr(t)}
	p.follow()
	p.ours = nodetest.Connect(t, p.node, "")
	p.converge()
	return p
}

// Write takes the node's log.
func (p *pair) Write(line []byte) (int, error) {
	p.copies.Add(int64(bytes.Count(line, []byte("copied the upstream"))))
	return p.Output().Write(line)
}

func (p *pair) follow() {
	p.config.Logger = slog.New(slog.NewTextHandler(p, nil))
	p.config.Upstream = &cluster.Upstream{Conn: p.theirs.ClientConn, Tenant: index.DefaultTenant, CompareInterval: time.Second}
	p.followed = append(p.followed, p.config.Upstream)
	p.node = nodetest.Start(p, p.config)
}

func (p *pair) define(c nodetest.Client, schema string) {
	nodetest.Eventually(p, func() error {
		_, err := c.Schemas.WriteSchema(p.Context(), &v1.WriteSchemaRequest{Schema: schema})
		return err
	})
}

// write touches tuples, and deletes those that start with a minus.
func write(ctx context.Context, c nodetest.Client, tuples ...string) (string, error) {
	request := &v1.WriteRelationshipsRequest{}
	for _, text := range tuples {
		text, deletes := strings.CutPrefix(text, "-")
		tuple, err := index.ParseTuple(text)
		u, bad := zed.Update(index.Update{Op: map[bool]index.Op{false: index.Touch, true: index.Delete}[deletes], Tuple: tuple})
		if err = errors.Join(err, bad); err != nil {
			return "", err
		}
		request.Updates = append(request.Updates, u)
	}
	r, err := c.Permissions.WriteRelationships(ctx, request)
	return r.GetWrittenAt().GetToken(), err
}

func (p *pair) mustWrite(c nodetest.Client, tuples ...string) (token string) {
	nodetest.Eventually(p, func() (err error) {
		token, err = write(p.Context(), c, tuples...)
		return err
	})
	return token
}

// askIndex checks by rosette.v1, which never passes a read on.
func (p *pair) askIndex(ctx context.Context, doc, user, token string) (bool, error) {
	r, err := p.ours.Access.Check(ctx, &rosettev1.CheckRequest{
		Object: doc, Permission: "view", Subject: user, Consistency: &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: token}},
	})
	return r.GetDecision().GetAccess() == rosettev1.Access_ACCESS_ALLOWED, err
}

// converge waits until the index itself holds just the upstream's tuples.
func (p *pair) converge() {
	p.Helper()
	nodetest.Eventually(p, func() error {
		var want, got []string
		for r, err := range remote.Each(p.theirs.Permissions.ExportBulkRelationships(p.Context(), &v1.ExportBulkRelationshipsRequest{Consistency: zed.FullyConsistent()})) {
			if err != nil {
				return err
			}
			for _, given := range r.Relationships {
				tuple, err := zed.TupleOf(given)
				nodetest.Check(p, err)
				want = append(want, tuple.String())
			}
		}
		v, lease, err := p.node.Cluster.Router.View(p.Context(), index.DefaultTenant, cluster.Bound{AnyCopy: true})
		defer lease.Release()
		if err != nil || ingest.Mirrored(v) == "" || !p.node.Cluster.Follower.KeepsUp() {
			return fmt.Errorf("the index is behind (%s): %w", p.config.Upstream.Fault(), err)
		}
		for tuple, err := range v.Tuples(p.Context(), index.Filter{}, index.Position{}) {
			nodetest.Check(p, err)
			got = append(got, tuple.String())
		}
		slices.Sort(want)
		if slices.Sort(got); !slices.Equal(got, want) {
			return fmt.Errorf("only the index has %v, and only the upstream %v", without(got, want), without(want, got))
		}
		return nil
	})
}

func without(all, sorted []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(s string) bool {
		_, found := slices.BinarySearch(sorted, s)
		return found
	})
}

// wantNoRepairs waits for a whole comparison, and demands that none has ever found anything.
func (p *pair) wantNoRepairs() {
	p.Helper()
	enough := p.config.Upstream.Comparisons().Count + 2 // the first may have begun already
	nodetest.Eventually(p, func() error {
		return map[bool]error{true: errors.New("the node has not compared its copy")}[p.config.Upstream.Comparisons().Count < enough]
	})
	for _, u := range p.followed {
		if done := u.Comparisons(); done.Repaired > 0 {
			p.Errorf("%d comparisons repaired %d differences", done.Count, done.Repaired)
		}
	}
}

// handOn passes one doc from user to user, and after each write reads at its token.
// It counts the rounds in which all was answered.
func (p *pair) handOn(ctx context.Context, doc string, via nodetest.Client, rounds *atomic.Int64) {
	for n := 1; ctx.Err() == nil; {
		last, next := fmt.Sprint("user:u", n-1), fmt.Sprint("user:u", n)
		token, err := write(ctx, via, "-"+doc+"#viewer@"+last, doc+"#viewer@"+next)
		if err == nil {
			n++
		}
		for user, want := range map[string]bool{last: false, next: true} {
			var access index.Access
			indexed := want
			if err == nil {
				access, err = p.ours.Ask(doc+"#view@"+user, zed.AtLeast(token))
			}
			answered := err == nil
			if answered && n%10 == 0 { // which waits for the index
				indexed, err = p.askIndex(ctx, doc, user, token)
			}
			if answered && (access == index.Allowed) != want || err == nil && indexed != want {
				p.Errorf("at %s, %s on %s is %v, and by the index %t", token, user, doc, access, indexed)
			}
		}
		switch code := status.Code(err); code {
		case codes.OK:
			rounds.Add(1)
		case codes.Unavailable, codes.Canceled, codes.Unknown: // a side is restarting
			time.Sleep(20 * time.Millisecond)
		default:
			p.Error(err)
			return
		}
	}
}

func TestFollowingThroughRestarts(t *testing.T) {
	p := newPair(t)
	program := filepath.Join(t.TempDir(), "rosette")
	nodetest.Check(t, exec.Command("go", "build", "-o", program, "../../../cmd/rosette").Run())
	ctx, cancel := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	var rounds atomic.Int64
	for i, via := range []nodetest.Client{p.theirs, p.theirs, p.theirs, p.ours} {
		writers.Go(func() { p.handOn(ctx, fmt.Sprint("doc:d", i), via, &rounds) })
	}
	defer writers.Wait()
	defer cancel()
	for _, upset := range []func(){
		func() {},
		func() { nodetest.Check(t, p.node.Close()); p.follow() },
		func() { p.stopUpstream(); p.stopUpstream = p.upstream.start(time.Hour) },
		func() { p.define(p.ours, nodetest.DocSchema+"\ndefinition tag { relation owner: user; }") },
		func() { p.mustWrite(p.theirs, "tag:new#owner@user:ann") },
	} {
		upset()
		enough := rounds.Load() + 100
		nodetest.Eventually(t, func() error {
			if n := rounds.Load(); n < enough {
				return fmt.Errorf("only %d rounds of %d (%s)", n, enough, p.config.Upstream.Fault())
			}
			return nil
		})
	}

	// Both sides are read at one revision, so the writes make no difference.
	var report struct {
		Pinned      bool
		Allowed     int
		Differences []any
	}
	output, err := exec.Command(program, "compare", "--json", "--checks", "100", "--lists", "10",
		"--endpoint", p.node.GRPCAddr, "--key", p.node.Key, "--with", p.upstream.grpcAddr, "--with-key", p.upstream.key).Output()
	err = errors.Join(err, json.Unmarshal(output, &report))
	if err != nil || !report.Pinned || report.Allowed == 0 || len(report.Differences) > 0 {
		t.Errorf("%+v, %v", report, err)
	}
	cancel()
	writers.Wait()
	p.converge()
	p.wantNoRepairs()
	if n := p.copies.Load(); n != 1 {
		t.Errorf("the upstream was copied %d times", n)
	}
}

func TestTheIndexAnswersWhatItCoversWithoutTheUpstream(t *testing.T) {
	p := newPair(t)
	covered := p.mustWrite(p.theirs, "-doc:old#viewer@user:ann", "doc:new#viewer@user:ann")
	_, err := p.askIndex(t.Context(), "doc:new", "user:ann", covered)
	nodetest.Check(t, err)
	q := p.ours.Relationship("doc:new#view@user:ann")
	r, err := p.ours.Permissions.CheckPermission(t.Context(),
		&v1.CheckPermissionRequest{Consistency: zed.AtLeast(covered), Resource: q.Resource, Permission: q.Relation, Subject: q.Subject})
	nodetest.Check(t, err)
	p.theirs.Want("doc:new#view@user:ann", zed.AtLeast(r.CheckedAt.Token), index.Allowed) // it takes the token that Rosette gave

	p.stopUpstream()
	p.ours.Want("doc:old#view@user:ann", zed.AtLeast(covered), index.Denied)

	// A node that has just started cannot know how much it has missed.
	nodetest.Check(t, p.node.Close())
	p.stopUpstream = p.upstream.start(time.Hour)
	missed := p.mustWrite(p.theirs, "-doc:new#viewer@user:ann")
	p.stopUpstream()
	p.follow()
	nodetest.Eventually(t, func() error {
		_, err := p.ours.Cluster.GetStatus(t.Context(), &rosettev1.GetStatusRequest{})
		return err
	})
	for _, bound := range []*v1.Consistency{zed.AtLeast(covered), zed.AtLeast(missed), zed.FullyConsistent(), nil} {
		if access, err := p.ours.Ask("doc:new#view@user:ann", bound); status.Code(err) != codes.Unavailable {
			t.Errorf("at %v: %v, %v", bound, access, err)
		}
	}
}

func TestCopyingAgainAfterTheUpstreamsHistoryHasGone(t *testing.T) {
	p := newPair(t)
	nodetest.Check(t, p.node.Close())
	revoked := p.mustWrite(p.theirs, "-doc:old#viewer@user:ann")
	p.stopUpstream()
	p.upstream.start(3 * time.Second)
	var last string
	nodetest.Eventually(t, func() error {
		last = p.mustWrite(p.theirs, "doc:new#viewer@user:ann", fmt.Sprint("doc:clock#viewer@user:", time.Now().Unix()))
		if _, err := p.theirs.Ask("doc:old#view@user:ann", zed.At(revoked)); status.Code(err) != codes.OutOfRange {
			return fmt.Errorf("the upstream still has its history: %w", err)
		}
		return nil
	})
	p.follow()
	nodetest.Eventually(t, func() error { _, err := p.ours.Ask("doc:old#view@user:ann", zed.AtLeast(last)); return err })
	p.ours.Want("doc:old#view@user:ann", zed.AtLeast(last), index.Denied)
	p.converge()
	nodetest.Eventually(t, func() error { return map[bool]error{true: errors.New("it was not copied again")}[p.copies.Load() < 2] })
}
