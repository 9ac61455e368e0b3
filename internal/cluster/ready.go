package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Ready returns nil if the node should be sent requests, or else why not.
//
// A node that has started is ready once it has caught up with its shards, so that a rolling
// restart waits for it. From then on only the catalog counts, which every request needs.
// One shard's trouble is the same on every node, and must not take them all out of service:
// a stale replica passes its reads to another, or fails them.
func (n *Node) Ready() error {
	layout := n.layout()
	if info := layout.node(n.self.ID); info == nil || info.Member != n.self.Member {
		return errors.New("the node is not a member of a cluster")
	} else if layout.Forming != nil {
		return errors.New("the cluster is waiting for its first nodes")
	} else if _, err := n.stamp(); err != nil {
		return err
	} else if catalog := n.replica(catalogShard); catalog == nil || !catalog.fresh() {
		return notCaughtUp(catalogShard)
	}
	if !n.caughtUp.Load() {
		all := true
		for id := range layout.Shards {
			if _, wanted := layout.wanted(id)[n.self.Member]; !wanted {
				continue
			}
			switch r := n.replica(id); {
			case r != nil && r.synced.Load() != nil:
			case r != nil && r.leaderless():
				all = false
			default:
				return notCaughtUp(id)
			}
		}
		if all {
			n.caughtUp.Store(true)
		}
	}
	return context.Cause(n.ctx)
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
func (n *Node) AwaitReady(ctx context.Context) error {
	return poll(ctx, 5*time.Millisecond, func() (bool, error) { return n.Ready() == nil, n.Err() })
}
