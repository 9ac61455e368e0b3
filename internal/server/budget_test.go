package server_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// costlyTenant has 2,000 tuples, each with a caveat that costs the square of a list's length.
func costlyTenant(t *testing.T, config server.Config) (*server.Node, nodetest.Client) {
	t.Parallel()
	node := nodetest.Start(t, config)
	c := connect(t, node, "")
	c.MustLoad(`caveat pairs(l list<int>, n int) { l.all(a, l.all(b, a + b < n)) }
		definition user {}
		definition doc { relation viewer: user with pairs; }`)
	var tuples strings.Builder
	for i := range 2000 {
		fmt.Fprintf(&tuples, "doc:%d#viewer@user:ann[pairs:{\"n\":%d}]\n", i, i+1)
	}
	c.MustLoad(tuples.String())
	return node, c
}

func zeros(n int) (text string, context *structpb.Struct) {
	text, context = `{"l":[`+strings.Repeat("0,", n-1)+"0]}", &structpb.Struct{}
	_ = context.UnmarshalJSON([]byte(text)) // it is well formed
	return text, context
}

// wantStopped asks about all the tuples in every way, with a list of some length.
func wantStopped(t *testing.T, node *server.Node, c nodetest.Client, length int, mention string) {
	t.Helper()
	text, values := zeros(length)
	_, err := c.Access.ListObjects(t.Context(), &rosettev1.ListObjectsRequest{ObjectType: "doc", Permission: "viewer", Subject: "user:ann", Context: values})
	wantStatus(t, err, codes.DeadlineExceeded, mention)

	// A batch whose checks fail one by one must not pass this off as theirs.
	bulk := &v1.CheckBulkPermissionsRequest{}
	for i := range 200 {
		r := c.Relationship(fmt.Sprintf("doc:%d#viewer@user:ann", i))
		bulk.Items = append(bulk.Items, &v1.CheckBulkPermissionsRequestItem{Resource: r.Resource, Permission: r.Relation, Subject: r.Subject, Context: values})
	}
	_, err = c.Permissions.CheckBulkPermissions(t.Context(), bulk)
	wantStatus(t, err, codes.DeadlineExceeded, mention)

	for _, err = range remote.Each(c.Permissions.LookupResources(t.Context(), &v1.LookupResourcesRequest{
		ResourceObjectType: "doc", Permission: "viewer", Subject: bulk.Items[0].Subject, Context: values,
	})) {
		if err != nil {
			break
		}
	}
	wantStatus(t, err, codes.DeadlineExceeded, mention)

	code, reply := nodetest.HTTP(t, node, "POST /v1/objects", `{"objectType":"doc","permission":"viewer","subject":"user:ann","context":`+text+"}")
	if code != http.StatusGatewayTimeout || !strings.Contains(reply, "OVER_BUDGET") {
		t.Errorf("over HTTP: %d %.200s", code, reply)
	}
}

func TestAReadHasABudgetOfCaveatCost(t *testing.T) {
	node, c := costlyTenant(t, server.Config{MaxReadCost: 50_000})
	wantStopped(t, node, c, 20, "--max-read-cost of 50000")
	_, values := zeros(20)
	for range 30 { // each has a budget of its own
		r, err := c.Access.Check(t.Context(), &rosettev1.CheckRequest{Object: "doc:1", Permission: "viewer", Subject: "user:ann", Context: values})
		if check(t, err); r.Decision.Access != rosettev1.Access_ACCESS_ALLOWED {
			t.Fatalf("got %v", r.Decision)
		}
	}
}

func TestAReadHasABudgetOfTime(t *testing.T) {
	node, c := costlyTenant(t, server.Config{MaxReadTime: 20 * time.Millisecond})
	wantStopped(t, node, c, 250, "--max-read-time of 20ms")
}

func TestWaitingIsNotWorking(t *testing.T) {
	t.Parallel()
	const budget = 300 * time.Millisecond
	c := connect(t, nodetest.Start(t, server.Config{MaxReadTime: budget}), "")
	c.MustLoad(`caveat noted(note string) { note != "" }
		definition user {}
		definition doc { relation viewer: user | user with noted; }`)
	var tuples strings.Builder
	for i := range 100 { // more than the transport takes in
		fmt.Fprintf(&tuples, "doc:%d#viewer@user:ann[noted:{\"note\":%q}]\n", i, strings.Repeat("x", 40_000))
	}
	c.MustLoad(tuples.String())

	slow, err := c.Permissions.ReadRelationships(t.Context(), &v1.ReadRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"}})
	check(t, err)
	_, err = slow.Recv()
	check(t, err)
	// The budget passes, twice over, while a read waits for a bound that never comes.
	ctx, cancel := context.WithTimeout(t.Context(), 2*budget)
	defer cancel()
	_, err = c.Access.BatchCheck(ctx, &rosettev1.BatchCheckRequest{Consistency: &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: "seq:9"}}})
	if err == nil || strings.Contains(err.Error(), "--max-read-time") {
		t.Errorf("the wait ended with %v", err)
	}
	rest := 0
	for _, err := range remote.Each(slow, nil) {
		check(t, err)
		rest++
	}
	if rest != 99 {
		t.Errorf("the slow client got %d more tuples", rest)
	}
}

func TestATenantHasItsShareOfMemory(t *testing.T) {
	t.Parallel()
	node := nodetest.Start(t, server.Config{MaxMemory: 32 << 20}) // so a tenant's share is 2 MiB
	c := tenantsOn(t, node, "loud", "quiet")
	batch := func(bound string) *rosettev1.BatchCheckRequest {
		r := &rosettev1.BatchCheckRequest{Consistency: &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: bound}}}
		for range 600 { // 600 KB, and as much again decoded
			r.Questions = append(r.Questions, &rosettev1.Question{Object: "doc:" + strings.Repeat("x", 1000), Permission: "view", Subject: "user:ann"})
		}
		return r
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	const flood = 12
	ends := make(chan error, flood)
	for range flood {
		go func() {
			_, err := c[0].Access.BatchCheck(ctx, batch("seq:9")) // which waits for ever
			ends <- err
		}()
	}
	// At most three are being read, one is let past the share, and three wait.
	const shed = flood - 7
	for range shed {
		wantStatus(t, <-ends, codes.ResourceExhausted, `no memory for another large request of tenant "loud"`)
	}
	c[0].Want(annViews, nil, index.Allowed)
	_, err := c[1].Access.BatchCheck(t.Context(), batch("seq:0"))
	check(t, err)

	cancel()
	for range flood - shed {
		if err := <-ends; err == nil {
			t.Error("a call that waits for ever has succeeded")
		}
	}
	nodetest.Eventually(t, func() error {
		if _, text := nodetest.HTTP(t, node, "GET /metrics", ""); !strings.Contains(text, "\nrosette_request_memory_bytes 0\n") {
			return errors.New("memory is still held")
		}
		return nil
	})
	wantStatus(t, callWith(t, c[0], rosettev1.ChangelogService_Import_FullMethodName, empties(1, 200_000)), codes.InvalidArgument, "the limit is 16 MiB")
	code, reply := nodetest.HTTP(t, node, "POST /access/v1/evaluation", `{"extension":[`+strings.Repeat("{},", 100_000)+"{}]}")
	if code != http.StatusBadRequest || !strings.Contains(reply, "--max-memory") {
		t.Errorf("over HTTP: %d %s", code, reply)
	}
}
