package cluster

import (
	"context"
	"slices"
	"time"

	"github.com/rosette-index/rosette/ingest"
)

// Drain moves a node's replicas to other nodes, and returns when it has none but
// its copy of the catalog. With undo, it lets the node hold replicas again.
func (n *Node) Drain(ctx context.Context, id string, undo bool) error {
	err := n.changeLayout(ctx, func(l *Layout) error {
		info := l.node(id)
		if info == nil {
			return refuse(NotFound, "there is no node %q", id)
		}
		info.Draining = !undo
		return nil
	})
	if err != nil {
		return err
	}
	return n.awaitSettled(ctx)
}

// RemoveNode takes a node out of the cluster. One that is running must have been
// drained, so that a slip cannot cost the only copy of a shard.
func (n *Node) RemoveNode(ctx context.Context, id string) error {
	if id == n.self.ID {
		return refuse(ingest.WrongState, "node %q cannot remove itself: ask another node", id)
	}
	err := n.changeLayout(ctx, func(l *Layout) error {
		info := l.node(id)
		if info == nil {
			return refuse(NotFound, "there is no node %q", id)
		}
		state, _ := n.state(ctx, info.Member)
		for _, r := range state.Replicas {
			if !info.Query && (!info.Draining || r.Leads) {
				return refuse(ingest.WrongState, "node %q is running and still has replicas: drain it first", id)
			}
		}
		l.Nodes = slices.DeleteFunc(l.Nodes, func(n NodeInfo) bool { return n.ID == id })
		return nil
	})
	if err != nil {
		return err
	}
	return n.awaitSettled(ctx)
}

func (n *Node) awaitSettled(ctx context.Context) error {
	return poll(ctx, 100*time.Millisecond, func() (bool, error) {
		for id, s := range n.Status(ctx).Shards {
			if !s.Settled && n.HasShard(id) {
				return false, n.Err()
			}
		}
		return true, n.Err()
	})
}
