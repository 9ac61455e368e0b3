//go:build faults

package faults

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

// startWithNeighbour starts a cluster whose one shard has the tenant "other", and a
// neighbour whose traffic runs until stop.
func startWithNeighbour(t *testing.T, config rig.Config) (r *run, load *traffic.Traffic, stop func()) {
	t.Helper()
	config.Replicas, config.Shards, config.Flags = 3, 1, append(config.Flags, "--cache-size", "256MiB")
	r = start(t, config)
	r.others = 1
	_, err := r.Nodes[0].Conn.Tenants.CreateTenant(t.Context(), &rosettev1.CreateTenantRequest{Name: "other"})
	check(t, err)
	load, err = traffic.Prepare(t.Context(), r.Cluster, nil, traffic.Tenant{Name: "neighbour", Source: traffic.API, Shard: 1})
	check(t, err)
	stop = load.Start(t.Context(), r.seed, 150*time.Millisecond)
	t.Cleanup(stop)
	check(t, load.AwaitProgress(t.Context()))
	return r, load, stop
}

func (r *run) awaitLeader() *rig.Node {
	r.t.Helper()
	shards, err := r.AwaitHealth(r.t.Context())
	check(r.t, err)
	return r.Node(shards[1].Leader)
}

func wantNoneStale(t *testing.T, d traffic.Disturbance) {
	t.Helper()
	t.Log(d)
	if err := d.Refusal(); err != nil {
		t.Error(err)
	} else if d.Reads < 20 || len(d.FailedReads) > d.Reads/20 {
		t.Error("too few reads were answered")
	}
}

func TestNoisyTenant(t *testing.T) {
	r, load, stop := startWithNeighbour(t, rig.Config{MemoryCap: 2 << 30})
	began := load.Now()
	check(t, traffic.Noise{Tuples: 200_000, Chain: 5000, Toggles: 40}.Make(t.Context(), r.awaitLeader().Conn, "other"))
	r.awaitLeader()
	stop()
	d := load.Since(began)
	if wantNoneStale(t, d); d.SlowestWrite >= time.Second || len(d.FailedReads) > 0 {
		t.Error("a neighbour's writes must take less than a second, and its reads must not fail")
	}
	r.judge(load, defaultStaleness)
}

func TestFullDisk(t *testing.T) {
	const staleness = 2 * time.Second
	ctx := t.Context()
	r, load, stop := startWithNeighbour(t, rig.Config{Flags: []string{"--max-staleness", staleness.String()}})
	full, began := r.awaitLeader(), load.Now()
	check(t, full.FillDisk(12<<20))

	// The others write more than its disk could hold.
	random := rand.New(rand.NewPCG(r.seed, 0))
	for range 4 {
		check(t, r.Await(ctx, "a write", func(ctx context.Context) error {
			return traffic.Import(ctx, full.Conn, "other", traffic.Heavy(random, 4<<20))
		}))
	}
	check(t, r.Await(ctx, "the status to show it", func(ctx context.Context) error {
		status, err := full.Conn.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{})
		if err != nil {
			return err
		}
		for _, replica := range status.Shards[1].Replicas {
			if replica.Node == full.ID && replica.Lag > 0 && replica.Age.AsDuration() > 2*staleness {
				return nil
			}
		}
		return fmt.Errorf("the shard is %v", status.Shards[1])
	}))
	check(t, load.AwaitProgress(ctx))
	wantNoneStale(t, load.Since(began))

	check(t, full.FreeDisk())
	r.awaitLeader()
	stop()
	r.judge(load, staleness)
}

// These mostly wait, so they run side by side.
func TestSlowLinks(t *testing.T) {
	const rate, size = 1_000_000, 13_000_000
	cross := func(r *run, load *traffic.Traffic, via *rig.Node) {
		r.Network.Slow(rate)
		began := load.Now()
		check(r.t, traffic.Import(r.t.Context(), via.Conn, "other", traffic.Heavy(rand.New(rand.NewPCG(r.seed, 0)), size)))
		check(r.t, load.AwaitProgress(r.t.Context()))
		wantNoneStale(r.t, load.Since(began))
		r.Network.Heal()
		r.awaitLeader()
	}
	t.Run("a large write is forwarded, and crosses in pieces", func(t *testing.T) {
		t.Parallel()
		r, load, stop := startWithNeighbour(t, rig.Config{Proxied: true})
		cross(r, load, r.Node(rig.QueryNode))
		stop()
		r.judge(load, defaultStaleness)
	})
	t.Run("a large write of older rules crosses whole", func(t *testing.T) {
		t.Parallel()
		r, load, stop := startWithNeighbour(t, rig.Config{Proxied: true, QueryBinary: buildRelease(t)})
		r.awaitRules(1, "rules 3 wait for node q1 to be upgraded")
		cross(r, load, r.awaitLeader())
		stop()
		old := r.Node(rig.QueryNode) // which could not compare all that it holds
		check(t, old.Stop())
		old.Install(build(t))
		check(t, old.Start())
		r.awaitLeader()
		r.judge(load, defaultStaleness)
	})
}
