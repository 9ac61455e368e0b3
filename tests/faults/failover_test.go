//go:build faults

package faults

import (
	"testing"
	"time"

	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

const (
	kills            = 5
	resumeWithin     = 3 * time.Second
	defaultStaleness = 10 * time.Second
	// No election ends sooner than the default timeout of 500ms after the last
	// heartbeat, so a read that waited for one would take longer than this.
	longestRead = 400 * time.Millisecond
)

// An outage runs from the kill of a leader until just before it is started again.
type outage struct {
	victim           string
	start, dead, end time.Duration
}

func TestFailover(t *testing.T) {
	ctx := t.Context()
	r := start(t, rig.Config{Replicas: 3, Shards: 1})
	load, err := traffic.Prepare(ctx, r.Cluster, nil, traffic.Tenant{Name: "written", Source: traffic.API, Shard: 1})
	check(t, err)
	stop := load.Start(ctx, r.seed, 10*time.Millisecond)
	defer stop()

	var outages []outage
	for range kills {
		check(t, load.AwaitProgress(ctx))
		shards, err := r.AwaitHealth(ctx)
		check(t, err)
		leader := r.Node(shards[1].Leader)
		o := outage{victim: leader.ID, start: load.Now()}
		check(t, leader.Kill())
		o.dead = load.Now()
		check(t, load.AwaitProgress(ctx))
		o.end = load.Now()
		outages = append(outages, o)
		check(t, leader.Start())
	}
	_, err = r.AwaitHealth(ctx)
	check(t, err)
	stop()

	h := r.judge(load, defaultStaleness)[0]
	for _, o := range outages {
		resumed := o.resumed(h)
		reads, slowest := o.checkReads(t, h)
		t.Logf("killed %s: writes resumed after %v; of %d minimize_latency reads on the other nodes the slowest took %v",
			o.victim, resumed.Round(time.Millisecond), reads, slowest.Round(100*time.Microsecond))
		if resumed > resumeWithin || slowest > longestRead || reads < 50 {
			t.Errorf("want writes within %v, and at least 50 reads with none over %v", resumeWithin, longestRead)
		}
	}
}

// resumed returns how long after the kill a write was acknowledged that the
// victim cannot have committed.
func (o outage) resumed(h model.History) time.Duration {
	first := o.end
	for _, w := range h.Writes {
		if w.Outcome == model.Succeeded && w.Start > o.dead {
			first = min(first, w.End)
		}
	}
	return first - o.start
}

func (o outage) checkReads(t *testing.T, h model.History) (count int, slowest time.Duration) {
	for _, r := range h.Reads {
		if r.Bound == model.MinimizeLatency && r.Node != o.victim && r.End >= o.start && r.Start <= o.end {
			if count, slowest = count+1, max(slowest, r.End-r.Start); r.Outcome != model.Succeeded {
				t.Errorf("%v failed: %s", r, r.Error)
			}
		}
	}
	return count, slowest
}
