package server_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const annViews = "doc:a#view@user:ann"

func tenantsOn(t *testing.T, node *server.Node, names ...string) (clients []nodetest.Client) {
	for _, name := range names {
		c := connect(t, node, name)
		c.MustLoad(docSchema)
		c.MustLoad("doc:a#viewer@user:ann")
		clients = append(clients, c)
	}
	return clients
}

func TestOverloadIsShed(t *testing.T) {
	t.Parallel()
	c := tenantsOn(t, nodetest.Start(t, server.Config{MaxRequests: 20}), "loud", "louder", "quiet")
	ctx, cancel := context.WithCancel(t.Context())
	var waiting sync.WaitGroup
	// flood sends 200 requests that wait for ever, of which a tenant's share is 10.
	flood := func(c nodetest.Client) {
		refusals := make(chan error, 200)
		for range cap(refusals) {
			waiting.Go(func() {
				never := &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: "seq:9"}}
				_, err := c.Access.BatchCheck(ctx, &rosettev1.BatchCheckRequest{Consistency: never})
				refusals <- err
			})
		}
		for range 190 {
			wantStatus(t, <-refusals, codes.ResourceExhausted, "overloaded")
		}
	}
	flood(c[0])
	c[2].Want(annViews, nil, index.Allowed)
	flood(c[1])
	_, err := c[2].Ask(annViews, nil)
	wantStatus(t, err, codes.ResourceExhausted, "it has 20 requests in progress")
	_, err = c[2].Cluster.GetStatus(t.Context(), &rosettev1.GetStatusRequest{})
	check(t, err)

	cancel()
	waiting.Wait()
	nodetest.Eventually(t, func() error {
		_, err := c[0].Ask(annViews, nil)
		return err
	})
}

func TestQuotasBindOneTenant(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	c := tenantsOn(t, node, "small", "free")
	_, err := node.Cluster.Tenants.UpdateQuota(t.Context(), "small", func(q *catalog.Quota) { q.Tuples = 2 })
	check(t, err)
	two := "doc:b#viewer@user:ann\ndoc:c#viewer@user:ann"
	if _, err = c[0].Load(two); !strings.Contains(fmt.Sprint(err), "quota") {
		t.Errorf("past the quota: %v", err)
	}
	c[0].MustLoad(`{"delete":["doc:a#viewer@user:ann"]}`)
	c[0].MustLoad(two)
	c[1].MustLoad(two)

	_, err = node.Cluster.Tenants.UpdateQuota(t.Context(), "small", func(q *catalog.Quota) { q.Rate = 0.01 })
	check(t, err)
	for i := range 5 {
		if _, err := c[0].Ask(annViews, nil); (i > 0) != (status.Code(err) == codes.ResourceExhausted) {
			t.Errorf("request %d: %v", i+1, err)
		}
		c[1].Want(annViews, nil, index.Allowed)
	}
}
