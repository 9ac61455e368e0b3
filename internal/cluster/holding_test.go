package cluster_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// launchHolding starts the query node q1 for some shards, which joins by way of n1.
func (f *fleet) launchHolding(shards ...int) {
	const id = "q1"
	c := f.base
	c.ID, c.Listen, c.Dir, c.Join = id, nodetest.FreeAddr(f.t), f.t.TempDir(), []string{f.configs["n1"].Listen}
	c.Query, c.Holds = true, shards
	f.configs[id] = server.Config{Config: c}
	f.launch(id)
}

func TestAQueryNodeHoldsSomeShardsAndForwardsTheRest(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	f := newFleet(t, 1, cluster.Config{Shards: 2, Kafka: kafka})
	tokens := map[string]string{"near": f.create("n1", "near", 1), "far": f.create("n1", "far", 2)}
	readAll := func() {
		t.Helper()
		for tenant, token := range tokens {
			c := f.at("q1", tenant)
			exactly := &v1.Consistency{Requirement: &v1.Consistency_AtExactSnapshot{AtExactSnapshot: &v1.ZedToken{Token: token}}}
			for _, bound := range []*v1.Consistency{zed.FullyConsistent(), zed.AtLeast(token), exactly, nil} {
				c.Want(viewA, bound, allowed)
			}
			if ids, _, err := c.Page("ann", 10, nil); err != nil || fmt.Sprint(ids) != "[a]" || len(c.Records(nil)) == 0 {
				t.Errorf("%s lists %v, %v, or has no audit log", tenant, ids, err)
			}
			const question = `{"object":"doc:a","permission":"view","subject":"user:ann"}`
			if code, body := nodetest.HTTP(t, f.nodes["q1"], "POST /v1/explain", question, "rosette-tenant", tenant); code != http.StatusOK || !strings.Contains(body, "viewer") {
				t.Errorf("explaining %s over HTTP: %d %s", tenant, code, body)
			}
		}
	}
	f.launchHolding(1)
	f.settle()
	f.awaitFiles("q1", "0 1")
	readAll()

	// Some of these would be on shard 2, and exist only in the topic so far.
	for _, tenant := range []string{"alpha", "beta", "gamma", "delta"} {
		_, err := producer.Publish(t.Context(), tenant, firstEntry)
		check(t, err)
		f.at("q1", tenant).Want(viewA, zed.FullyConsistent(), allowed)
	}

	f.reconfigure("q1", func(c *cluster.Config) { c.Holds = []int{2, 9} })
	f.awaitFiles("q1", "0 2")
	readAll()
	f.reconfigure("q1", func(c *cluster.Config) { c.Holds = nil })
	f.awaitFiles("q1", "0 1 2")
}

func TestAQueryNodeFollowsATenantToAndFromItsShards(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 2, cluster.Config{Shards: 2, Replicas: 1})
	start := &v1.ZedToken{Token: f.create("n1", "acme", 1)}
	f.launchHolding(1)
	f.settle()

	moving, done := context.WithCancel(t.Context())
	var traffic sync.WaitGroup
	c, written := f.at("q1", "acme"), 0
	traffic.Go(func() {
		for ; moving.Err() == nil; written++ {
			imported, err := c.Load(nthDoc(written))
			if err != nil {
				t.Error(err)
				return
			}
			question := fmt.Sprintf("doc:%d#view@user:ann", written)
			c.Want(question, zed.AtLeast(imported.Token), allowed)
			c.Want(question, zed.FullyConsistent(), allowed)
			c.Want(viewA, nil, allowed)
		}
	})
	traffic.Go(func() {
		defer done()
		for _, shard := range []int{2, 1} {
			if _, err := f.nodes["n1"].Cluster.Tenants.Move(f.context(), "acme", catalog.Placement{Shard: shard}); err != nil {
				t.Error(err)
			}
		}
	})
	last := make(chan struct{})
	go func() {
		defer close(last)
		traffic.Wait()
		if _, err := c.Load("doc:last#viewer@user:ann"); err != nil {
			t.Error(err)
		}
	}()
	defer func() { <-last }()

	// A watch that is told to resume gets each change once, in order.
	for seen, ctx := 0, f.context(); ; {
		stream, err := c.Watches.Watch(ctx, &v1.WatchRequest{OptionalStartCursor: start})
		for err == nil {
			var r *v1.WatchResponse
			if r, err = stream.Recv(); err != nil {
				break
			} else if id := r.Updates[0].Relationship.Resource.ObjectId; id == "last" && seen == written {
				return
			} else if id != fmt.Sprint(seen) {
				t.Fatalf("change %d is of doc %s", seen, id)
			}
			seen, start = seen+1, r.ChangesThrough
		}
		if wantStatus(t, err, codes.Unavailable, ""); t.Failed() {
			return
		}
	}
}
