package cluster_test

import (
	"fmt"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func TestAForwardedWatchIsNeverStartedAgainInSilence(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 2, cluster.Config{Shards: 2, Replicas: 2})
	f.create("n1", "acme", 2)
	f.launchHolding(1)
	f.settle()
	stream, err := v1.NewWatchServiceClient(f.at("q1", "acme").Conn).Watch(f.context(), &v1.WatchRequest{})
	check(t, err)
	_, err = stream.Header()
	check(t, err)
	f.stop("n1")
	f.stop("n2")
	_, err = stream.Recv()
	wantStatus(t, err, codes.Unavailable, "the node that was answering")
}

func TestAWriteToAFollowedTenantGoesToANodeThatHoldsIt(t *testing.T) {
	t.Parallel()
	upstream := nodetest.Connect(t, nodetest.Start(t, server.Config{}), "")
	upstream.MustLoad(nodetest.DocSchema)
	follow := func(c *cluster.Config) { c.Upstream = &cluster.Upstream{Conn: upstream.ClientConn, Tenant: "copy"} }
	f := newFleet(t, 1, cluster.Config{}, follow)
	follow(&f.base)
	f.launchHolding(2)
	f.settle()
	c := f.at("q1", "copy")
	eventually(t, func() error {
		_, err := f.at("n1", "copy").Changelog.Write(f.context(), &rosettev1.WriteRequest{Entry: &rosettev1.Entry{Touch: []string{nthDoc(0)}}})
		return err
	})
	_, err := c.Changelog.Write(f.context(), &rosettev1.WriteRequest{Entry: &rosettev1.Entry{Touch: []string{grantA}}})
	check(t, err)
	c.Want(viewA, nil, allowed)
}

func TestStatusShowsWhatANodeHoldsAndOnlyLiveShards(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{Shards: 3})
	f.launchHolding(3, 2, 3)
	f.settle()
	check(t, f.removeShard("q1", 2))
	f.awaitFiles("q1", "0 3")
	r, err := f.at("q1", "").Cluster.GetStatus(f.context(), &rosettev1.GetStatusRequest{})
	if check(t, err); fmt.Sprint(r.Nodes[1].Holds) != "[2 3]" || len(r.Shards) != 3 || r.Shards[2].Id != 3 {
		t.Errorf("got %v", r)
	}
}
