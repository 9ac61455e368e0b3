package server_test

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

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// watch returns what reads a call's next response, as text.
func watch(t *testing.T, c nodetest.Client, from string, r *v1.WatchRequest) func() (string, *v1.WatchResponse, error) {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	t.Cleanup(cancel)
	r.OptionalStartCursor = &v1.ZedToken{Token: from}
	stream, err := c.Watches.Watch(ctx, r)
	check(t, err)
	return func() (string, *v1.WatchResponse, error) {
		response, err := stream.Recv()
		var parts []string
		for _, m := range response.GetUpdates() {
			u, err := zed.UpdateOf(m)
			check(t, err)
			parts = append(parts, fmt.Sprint(strings.TrimPrefix(m.Operation.String(), "OPERATION_"), " ", u.Tuple))
		}
		if slices.Sort(parts); response.GetSchemaUpdated() {
			parts = append(parts, "schema")
		}
		return strings.Join(parts, ", "), response, err
	}
}

func TestWatchGivesEachChangeOnceAndInOrder(t *testing.T) {
	t.Parallel()
	c := connect(t, start(t, cluster.Config{}), "")
	from := c.MustLoad(docSchema)
	const guarded = `doc:a#viewer@user:bob[office:{"limit":9}][expiration:2100-01-01T00:00:00Z]`
	c.MustLoad("doc:a#viewer@user:ann\n" + guarded)
	c.MustLoad(`{"touch":["doc:a#viewer@user:ann"],"delete":["doc:a#viewer@user:nobody"]}`) // which changes nothing
	next := watch(t, c, from, &v1.WatchRequest{OptionalUpdateKinds: []v1.WatchKind{v1.WatchKind_WATCH_KIND_INCLUDE_SCHEMA_UPDATES}})
	bans := watch(t, c, from, &v1.WatchRequest{OptionalRelationshipFilters: []*v1.RelationshipFilter{{OptionalRelation: "banned"}}})

	metadata, err := structpb.NewStruct(map[string]any{"ticket": "T-1"})
	check(t, err)
	deleted, err := c.Permissions.DeleteRelationships(t.Context(),
		&v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"}, OptionalTransactionMetadata: metadata})
	check(t, err)
	c.MustLoad("doc:b#banned@user:eve")
	c.MustLoad(`{"schema":"definition user {}","delete":["doc:b#banned@user:eve"]}`)
	for i, want := range []string{
		"TOUCH doc:a#viewer@user:ann, TOUCH " + guarded, "DELETE doc:a#viewer@user:ann, DELETE doc:a#viewer@user:bob",
		"TOUCH doc:b#banned@user:eve", "DELETE doc:b#banned@user:eve, schema",
	} {
		got, r, err := next()
		if check(t, err); got != want {
			t.Errorf("response %d is %s, want %s", i, got, want)
		}
		if ticket := r.OptionalTransactionMetadata.AsMap()["ticket"]; (i == 1) != (ticket == "T-1") || (i == 1) != (r.ChangesThrough.Token == deleted.DeletedAt.Token) {
			t.Errorf("response %d has metadata %v and token %v", i, r.OptionalTransactionMetadata, r.ChangesThrough)
		}
	}
	if got, _, err := bans(); got != "TOUCH doc:b#banned@user:eve" {
		t.Errorf("the filtered watch starts with %s, %v", got, err)
	}
}

func TestWatchCanResumeFromAnyPartOfALargeTransaction(t *testing.T) {
	t.Parallel()
	c := connect(t, start(t, cluster.Config{}), "")
	const size = 5000
	from, tuples := c.MustLoad(docSchema), ""
	for i := range size {
		tuples += fmt.Sprintf("doc:%d#viewer@user:u\n", i)
	}
	end := c.MustLoad(strings.ReplaceAll(tuples, "user:u", "user:"+strings.Repeat("u", 1000)))
	next, seen, parts := watch(t, c, from, &v1.WatchRequest{}), 0, 0
	for ; seen < size; parts++ {
		_, r, err := next()
		check(t, err)
		if seen += len(r.Updates); r.ChangesThrough.Token != map[bool]string{false: from, true: end}[seen == size] || r.SizeVT() > 4<<20 {
			t.Fatalf("after %d tuples, a response of %d bytes has the token %v", seen, r.SizeVT(), r.ChangesThrough)
		}
	}
	if parts < 2 {
		t.Error("it came whole")
	}
}

func TestWatchEndsWithItsKeyOrItsHistory(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{History: time.Nanosecond})
	c := connect(t, node, "")
	old := c.MustLoad(docSchema)
	c.MustLoad("doc:a#viewer@user:ann")
	_, _, err := watch(t, c, old, &v1.WatchRequest{})()
	wantStatus(t, err, codes.OutOfRange, "older")

	key, secret, err := node.Keys.Create(t.Context(), "default", catalog.Reader, "", index.Author{})
	check(t, err)
	next := watch(t, dial(t, remote.Target{Endpoint: node.GRPCAddr, Key: secret}), "", &v1.WatchRequest{OptionalUpdateKinds: []v1.WatchKind{3}})
	if _, r, err := next(); !r.GetIsCheckpoint() {
		t.Fatal(r, err)
	}
	check(t, node.Keys.Revoke(t.Context(), "", key.ID, index.Author{}))
	for err == nil {
		_, _, err = next()
	}
	wantStatus(t, err, codes.PermissionDenied, "no longer valid")
}

func TestAFollowerHoldsCallersToItsOwnRules(t *testing.T) {
	t.Parallel()
	upstream := connect(t, start(t, cluster.Config{}), "")
	upstream.MustLoad(docSchema)
	token := upstream.MustLoad("doc:a#viewer@user:ann")
	node := start(t, cluster.Config{Upstream: &cluster.Upstream{Conn: upstream.ClientConn, Tenant: "default"}})
	c := connect(t, node, "")
	ask := func(point string) error {
		_, err := c.Access.Check(t.Context(), &rosettev1.CheckRequest{
			Object: "doc:a", Permission: "view", Subject: "user:ann",
			Consistency: &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: point}},
		})
		return err
	}
	nodetest.Eventually(t, func() error { return ask(token) })
	// Any copy, however stale, has all of an empty bound.
	wantStatus(t, ask(""), codes.InvalidArgument, "neither a token")

	key, secret, err := node.Keys.Create(t.Context(), "default", catalog.Reader, "", index.Author{})
	check(t, err)
	next := watch(t, dial(t, remote.Target{Endpoint: node.GRPCAddr, Key: secret}), token, &v1.WatchRequest{})
	upstream.MustLoad("doc:a#viewer@user:bob")
	_, _, err = next()
	check(t, err)
	check(t, node.Keys.Revoke(t.Context(), "", key.ID, index.Author{}))
	upstream.MustLoad("doc:a#viewer@user:cat")
	_, _, err = next()
	wantStatus(t, err, codes.PermissionDenied, "no longer valid")
}
