package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// Members gets this node into its cluster, admits others, and takes them out again.
type Members struct {
	*local
	peers   *Peers
	catalog *Catalog
	monitor *Monitor
	host    *host
	join    Call[applicant, struct{}]
}

func newMembers(l *local, p *Peers, c *Catalog, monitor *Monitor, h *host) *Members {
	m := &Members{local: l, peers: p, catalog: c, monitor: monitor, host: h}
	m.join = NewCall(p, "/join", m.admit)
	return m
}

// run gets the node into its cluster, and then has the host follow the layout.
func (m *Members) run(running context.Context) {
	began := time.Now()
	var entered bool
	var trouble string
	for running.Err() == nil {
		ctx, cancel := context.WithTimeout(running, 5*time.Second)
		var changed <-chan struct{}
		if r := m.replica(catalog.Shard); r != nil {
			changed = r.Changed()
		}
		var err error
		if !entered {
			if entered, err = m.enter(ctx); refusal.Is(err) {
				m.stop(err)
			}
		}
		if r := m.replica(catalog.Shard); r != nil {
			err = errors.Join(err, m.finishForming(ctx, r, time.Since(began)))
			m.host.follow(ctx)
		}
		cancel()
		if err != nil && err.Error() != trouble && running.Err() == nil && time.Since(began) > time.Second {
			trouble = err.Error()
			m.logger.Warn("not in the cluster yet", "cause", err)
		}
		interval := time.Second
		if !entered || m.layout().Forming != nil {
			interval = 50 * time.Millisecond
		}
		select {
		case <-running.Done():
		case <-changed:
		case <-time.After(interval):
		}
	}
}

// Drain moves a node's replicas to other nodes, and returns when it has none but
// its copy of the catalog. With undo, it lets the node hold replicas again.
func (m *Members) Drain(ctx context.Context, id string, undo bool) error {
	err := m.catalog.changeLayout(ctx, func(l *catalog.Layout) error {
		info := l.Node(id)
		if info == nil {
			return refusal.New(refusal.NotFound, "there is no node %q", id)
		}
		info.Draining = !undo
		return nil
	})
	if err != nil {
		return err
	}
	return m.awaitSettled(ctx)
}

// Remove takes a node out of the cluster. One that is running must have been
// drained, so that a slip cannot cost the only copy of a shard.
func (m *Members) Remove(ctx context.Context, id string) error {
	if id == m.self.ID {
		return refusal.New(ingest.WrongState, "node %q cannot remove itself: ask another node", id)
	}
	err := m.catalog.changeLayout(ctx, func(l *catalog.Layout) error {
		info := l.Node(id)
		if info == nil {
			return refusal.New(refusal.NotFound, "there is no node %q", id)
		}
		state, _ := m.peers.stateOf(ctx, info.Member)
		for _, r := range state.Replicas {
			if !info.Query && (!info.Draining || r.Leads) {
				return refusal.New(ingest.WrongState, "node %q is running and still has replicas: drain it first", id)
			}
		}
		l.Nodes = slices.DeleteFunc(l.Nodes, func(n catalog.NodeInfo) bool { return n.ID == id })
		return nil
	})
	if err != nil {
		return err
	}
	return m.awaitSettled(ctx)
}

func (m *Members) awaitSettled(ctx context.Context) error {
	return wait.Until(ctx, 100*time.Millisecond, func() (bool, error) {
		for id, s := range m.monitor.Status(ctx).Shards {
			if !s.Settled && m.layout().Has(id) {
				return false, m.err()
			}
		}
		return true, m.err()
	})
}
