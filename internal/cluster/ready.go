package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// readiness says whether the node can serve.
type readiness struct {
	*local
	clock    *clock.Clock
	caughtUp atomic.Bool // with all its shards, at some time since it started
}

// Ready returns nil if the node should be sent requests, or else why not.
//
// A node that has started is ready once it has caught up with its shards, so that a rolling
// restart waits for it. From then on only the catalog counts, which every request needs.
// One shard's trouble is the same on every node, and must not take them all out of service:
// a stale replica passes its reads to another, or fails them.
func (rd *readiness) Ready() error {
	layout := rd.layout()
	if info := layout.Node(rd.self.ID); info == nil || info.Member != rd.self.Member {
		return errors.New("the node is not a member of a cluster")
	} else if layout.Forming != nil {
		return errors.New("the cluster is waiting for its first nodes")
	} else if _, err := rd.clock.Stamp(); err != nil {
		return err
	} else if r := rd.replica(catalog.Shard); r == nil || !r.fresh() {
		return notCaughtUp(catalog.Shard)
	}
	if !rd.caughtUp.Load() {
		all := true
		for id := range layout.Shards {
			if _, wanted := layout.Wanted(id)[rd.self.Member]; !wanted {
				continue
			}
			switch r := rd.replica(id); {
			case r != nil && r.synced.Load() != nil:
			case r != nil && r.leaderless():
				all = false
			default:
				return notCaughtUp(id)
			}
		}
		if all {
			rd.caughtUp.Store(true)
		}
	}
	return rd.err()
}

func notCaughtUp(shard int) error {
	return fmt.Errorf("%s has no leader, or this node has not caught up with it", shardName(shard))
}

// leaderless reports whether the shard has had no leader for so long that the node's
// other shards should not wait for it.
func (r *Replica) leaderless() bool {
	return r.Leader() == "" && time.Since(*r.heard.Load()) > 3*r.node.config.MaxStaleness
}

// AwaitReady returns once the node is ready.
func (rd *readiness) AwaitReady(ctx context.Context) error {
	return wait.Until(ctx, 5*time.Millisecond, func() (bool, error) { return rd.Ready() == nil, rd.err() })
}

// AwaitStart gives a node that has only just started a moment to have shards.
func (rd *readiness) AwaitStart(ctx context.Context) error {
	began := time.Now()
	return wait.Until(ctx, 5*time.Millisecond, func() (bool, error) {
		if len(rd.layout().Shards) > 1 {
			return true, nil
		} else if time.Since(began) > Patience {
			return false, refusal.Unavailable("%v", rd.Ready())
		}
		return false, nil
	})
}
