package cluster_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func (f *fleet) removeShard(via string, id uint32) error {
	_, err := f.at(via, "").Shards.RemoveShard(f.context(), &rosettev1.RemoveShardRequest{Id: id})
	return err
}

// awaitFiles waits until a node's disk has just some shards, such as "0 2".
func (f *fleet) awaitFiles(id, want string) {
	f.t.Helper()
	eventually(f.t, func() error {
		var names []string
		entries, err := os.ReadDir(filepath.Join(f.configs[id].Dir, "shards"))
		for _, e := range entries {
			names = append(names, e.Name())
		}
		if got := strings.Join(names, " "); got != want {
			err = errors.Join(err, fmt.Errorf("node %s has the files of shards %s, want %s", id, got, want))
		}
		return err
	})
}

func TestAnEmptyShardLeavesEveryNode(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 3, cluster.Config{Shards: 2})
	token, n := f.create("n1", "acme", 1), f.nodes["n1"]
	wantStatus(t, f.removeShard("n1", 0), codes.InvalidArgument, "catalog")
	wantStatus(t, f.removeShard("n1", 3), codes.NotFound, "no shard 3")
	wantStatus(t, f.removeShard("n1", 1), codes.FailedPrecondition, `"acme"`)

	var moving sync.WaitGroup
	moving.Go(func() {
		if _, err := n.Cluster.Tenants.Move(f.context(), "acme", catalog.Placement{Shard: 2}); err != nil {
			t.Error(err)
		}
	})
	eventually(t, func() error {
		if n.Cluster.Catalog.State().Tenant("acme").Shard != 2 {
			return errors.New("the tenant is still on shard 1")
		}
		return nil
	})
	wantStatus(t, f.removeShard("n1", 1), codes.FailedPrecondition, "being moved") // its data is still there
	moving.Wait()

	f.stop("n3")
	eventually(t, func() error {
		if err := f.removeShard("n2", 1); n.Cluster.Shards.Has(1) {
			return fmt.Errorf("the shard is still there: %w", err) // n3 may have led the catalog
		}
		return nil
	})
	f.awaitFiles("n1", "0 2")
	f.awaitFiles("n3", "0 1 2")
	f.launch("n3")
	f.awaitFiles("n3", "0 2")
	f.settle()
	f.at("n3", "acme").Want(viewA, zed.AtLeast(token), allowed)

	wantStatus(t, f.removeShard("n1", 1), codes.NotFound, "no shard 1")
	wantStatus(t, f.removeShard("n1", 2), codes.FailedPrecondition, "the last")
	_, err := f.at("n1", "").Tenants.MoveTenant(f.context(), &rosettev1.MoveTenantRequest{Name: "acme", Placement: &rosettev1.Placement{Shard: 1}})
	wantStatus(t, err, codes.NotFound, "no shard 1")
	if added, err := n.Cluster.Shards.Add(f.context(), 1); err != nil || added[0] != 3 {
		t.Errorf("added %v, %v", added, err)
	}
	if code, body := nodetest.HTTP(t, f.nodes["n2"], "DELETE /v1/cluster/shards/3", ""); code != http.StatusOK {
		t.Errorf("over HTTP: %d %s", code, body)
	}
	_, err = n.Backups.Write(f.context(), new(bytes.Buffer), false)
	check(t, errors.Join(err, n.Cluster.Members.Drain(f.context(), "n3", true)))
	f.verify("n1")
}

func TestAShardIsEitherRemovedOrGivenATenant(t *testing.T) {
	t.Parallel()
	const rounds = 6
	f := newFleet(t, 1, cluster.Config{Shards: 1 + rounds})
	n := f.nodes["n1"]
	_, err := n.Cluster.Tenants.Create(f.context(), "mover", catalog.Placement{Shard: 1}, catalog.Quota{})
	check(t, err)
	for shard := 2; shard < 2+rounds; shard++ {
		var racing sync.WaitGroup
		var removal, placing error
		ctx, to := f.context(), catalog.Placement{Shard: shard}
		racing.Go(func() { removal = n.Cluster.Shards.Remove(ctx, shard) })
		racing.Go(func() {
			if shard == 2 {
				_, placing = n.Cluster.Tenants.Move(ctx, "mover", to)
			} else {
				_, placing = n.Cluster.Tenants.Create(ctx, fmt.Sprint("tenant", shard), to, catalog.Quota{})
			}
		})
		if racing.Wait(); (removal == nil) == (placing == nil) {
			t.Errorf("shard %d: removing it says %v, and placing a tenant there %v", shard, removal, placing)
		}
	}
}

func TestFeedsGoOnWithoutARemovedShard(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	f := newFleet(t, 1, cluster.Config{Shards: 3})
	check(t, f.removeShard("n1", 1))
	f.reconfigure("n1", func(c *cluster.Config) { c.Kafka = kafka })
	wantStatus(t, f.removeShard("n1", 2), codes.FailedPrecondition, "name no tenant")
	check(t, f.removeShard("n1", 3))
	n := f.nodes["n1"]
	f.feed(producer, "gone")
	check(t, n.Cluster.Tenants.Delete(f.context(), "gone"))

	// A new shard's feed begins after the deleted tenant's records.
	_, err := n.Cluster.Tenants.Create(f.context(), "acme", catalog.Placement{Dedicated: true}, catalog.Quota{})
	check(t, err)
	f.feed(producer, "acme")
	f.wantTenants("acme")
	if feeds := n.Cluster.Feeds.All(f.context()); len(feeds) != 2 || feeds[0].Shard != 2 || feeds[1].Shard != 4 {
		t.Errorf("the feeds are %+v", feeds)
	}
}

func TestWhatAnOlderNodeWouldForgetWaitsForIt(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{Shards: 2})
	n := f.nodes["n1"]
	check(t, n.Cluster.AddOldNode(f.context(), "old"))
	wantStatus(t, f.removeShard("n1", 2), codes.FailedPrecondition, "upgrade every node")
	f.launchHolding(2)
	<-f.nodes["q1"].Cluster.Done()
	if err := f.nodes["q1"].Cluster.Err(); !strings.Contains(err.Error(), "--hold-shards needs rules 3") {
		t.Errorf("the query node stopped with %v", err)
	}
	f.stop("q1")
	check(t, n.Cluster.Members.Remove(f.context(), "old"))
	check(t, f.removeShard("n1", 2))
}
