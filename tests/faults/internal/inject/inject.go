//go:build faults

// Package inject causes faults in a cluster. Each begins with a healthy cluster,
// undoes its damage, and fails unless it has evidence that it took effect.
package inject

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

// A Fault is one kind of trouble. Causing it returns an account of what happened.
type Fault struct {
	Name  string
	cause func(*Injector, context.Context) (string, error)
}

// An Injector causes faults one at a time. The cluster must be proxied, and must
// log at the debug level, which is where Raft tells of snapshots.
type Injector struct {
	Cluster *rig.Cluster
	Traffic *traffic.Traffic
	Random  *rand.Rand
	// Outage is how long damage lasts. To test the bound on staleness, it must be longer.
	Outage time.Duration

	shards []*rosettev1.Shard // as they were before the fault
}

// Round returns every kind of fault, and a move of each of some tenants, in a random order.
func Round(random *rand.Rand, tenants []string) []Fault {
	faults := []Fault{
		{"kill a leader", (*Injector).killLeader},
		{"kill every node", (*Injector).killAll},
		{"pause a leader", (*Injector).pauseLeader},
		{"isolate a leader", (*Injector).isolateLeader},
		{"isolate the query node", (*Injector).isolateQueryNode},
		{"drop packets one way", (*Injector).muteLeader},
		{"block connections one way", (*Injector).severLeader},
		{"rolling restart", (*Injector).restartEach},
		{"snapshot installs", (*Injector).installSnapshots},
		{"slow links", (*Injector).slowLinks},
		{"fill a leader's disk", (*Injector).fillDisk},
		{"a noisy tenant", (*Injector).makeNoise},
	}
	for _, tenant := range tenants {
		faults = append(faults, Fault{"kill during a move", func(in *Injector, ctx context.Context) (string, error) { return in.interruptMove(ctx, tenant) }})
	}
	random.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })
	return faults
}

// Cause causes a fault, and waits for the cluster to recover.
func (in *Injector) Cause(ctx context.Context, f Fault) (account string, err error) {
	if err = in.recover(ctx); err == nil {
		account, err = f.cause(in, ctx)
	}
	if err == nil {
		err = in.recover(ctx)
	}
	return account, err
}

func (in *Injector) recover(ctx context.Context) (err error) {
	in.shards, err = in.Cluster.AwaitHealth(ctx)
	return err
}

func (in *Injector) leader(shard uint32) *rig.Node { return in.Cluster.Node(in.shards[shard].Leader) }

// anyShard returns a shard that holds tenants.
func (in *Injector) anyShard() uint32 { return 1 + in.Random.Uint32N(uint32(in.Cluster.Shards)) }

// endure lets the traffic meet the damage.
func (in *Injector) endure(ctx context.Context, since time.Time) {
	select {
	case <-ctx.Done():
	case <-time.After(in.Outage - time.Since(since)):
	}
}

// outlast waits out the outage of a shard's leader, and demands a successor.
func (in *Injector) outlast(ctx context.Context, shard uint32) (string, error) {
	defer in.endure(ctx, time.Now())
	old := in.leader(shard)
	var successor string
	err := in.Cluster.Await(ctx, "an election", func(ctx context.Context) error {
		status, err := in.Cluster.Node(rig.QueryNode).Conn.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{})
		if err != nil {
			return err
		} else if successor = status.Shards[shard].Leader; slices.Contains([]string{"", old.ID}, successor) {
			return errors.New("no other node leads")
		}
		return nil
	})
	return fmt.Sprintf("shard %d went from %s to %s", shard, old.ID, successor), err
}
