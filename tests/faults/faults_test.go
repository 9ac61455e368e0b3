//go:build faults

package faults

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rosette-index/rosette/tests/faults/internal/inject"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
	"github.com/rosette-index/rosette/tests/faults/internal/validate"
)

func TestFaults(t *testing.T) {
	const staleness = 1500 * time.Millisecond
	ctx := t.Context()
	broker, err := traffic.StartBroker()
	check(t, err)
	t.Cleanup(broker.Close)
	// With four replicas, each shard has a node that must forward its reads.
	r := start(t, rig.Config{
		Replicas: 4, Shards: 2, Proxied: true, MemoryCap: 1 << 30,
		Flags: append(broker.Flags(), "--max-staleness", staleness.String(), "--log-level", "debug", "--cache-size", "64MiB"),
	})
	load, err := traffic.Prepare(ctx, r.Cluster, broker,
		traffic.Tenant{Name: "written", Source: traffic.API, Shard: 1},
		traffic.Tenant{Name: "resident", Source: traffic.API, Shard: 2},
		traffic.Tenant{Name: "sequenced", Source: traffic.KafkaWithSequences, Shard: 1},
		traffic.Tenant{Name: "unsequenced", Source: traffic.Kafka, Shard: 2})
	check(t, err)
	stop := load.Start(ctx, r.seed, 150*time.Millisecond)
	defer stop()

	random := rand.New(rand.NewPCG(r.seed, 0))
	injector := inject.Injector{Cluster: r.Cluster, Traffic: load, Random: random, Outage: staleness + time.Second}
	var caused int
	for first := true; !t.Failed() && (first || load.Now() < *long); first = false {
		for _, fault := range inject.Round(random, []string{"written", "sequenced", "unsequenced"}) {
			began := load.Now()
			caused++
			account, err := injector.Cause(ctx, fault)
			if err == nil {
				err = load.AwaitProgress(ctx)
			}
			t.Logf("%5.1fs to %5.1fs  %s: %s", began.Seconds(), load.Now().Seconds(), fault.Name, account)
			if err != nil {
				t.Errorf("%s: %v", fault.Name, err)
				break // but judge what there is, which may say why
			}
		}
	}
	stop()
	t.Logf("%d faults in %v", caused, load.Now().Round(time.Second))

	var nodes []string
	for _, n := range r.Nodes {
		nodes = append(nodes, n.ID)
	}
	for _, h := range r.judge(load, staleness) {
		if err := validate.Coverage(h, nodes); err != nil {
			t.Error(err)
		}
	}
}
