package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// formingPatience is how long a majority of the first nodes waits for the rest.
const formingPatience = 10 * time.Second

// enter takes one step towards being in the cluster, as the node is configured
// now. It reports whether the node is there.
func (m *Members) enter(ctx context.Context) (bool, error) {
	me := applicant{catalog.NodeInfo{ID: m.self.ID, Member: m.self.Member, Address: m.config.Advertise, Query: m.config.Query, Holds: m.config.Holds}, index.NewestRules}
	if m.replica(catalog.Shard) == nil {
		if err := m.openCatalog(ctx); err != nil {
			return false, err
		}
	}
	layout := m.layout()
	switch known := layout.Node(me.ID); {
	case layout.Empty() && m.self.Founder:
		return false, m.found(ctx, m.replica(catalog.Shard), me.NodeInfo)
	case known == nil || known.Member != me.Member:
	case me.Address == "" && len(layout.Nodes) > 1:
		return false, refusal.New(ingest.WrongState, "the node has peers, so it needs --peer-addr")
	case known.Address == me.Address && known.Query == me.Query && slices.Equal(known.Holds, me.Holds):
		return true, nil
	case known.Address == me.Address && known.Query == me.Query && layout.Forming != nil:
		return false, nil // it can choose its shards once there are some
	default:
		// Its replica cannot catch up before its new address is known, so
		// any other node is asked first.
		for _, info := range layout.Nodes {
			if info.ID != me.ID {
				if m.apply(ctx, peer.Destination{Member: info.Member}, me) == nil {
					return false, nil
				}
			}
		}
		_, err := m.admit(ctx, me)
		return false, err
	}
	err := errors.New("no node of a cluster answers")
	for _, address := range m.seedAddresses() {
		if err = m.apply(ctx, peer.Destination{Address: address}, me); err == nil || refusal.Is(err) {
			break
		}
	}
	return false, err
}

const holdingSome = "--hold-shards"

// apply asks a node to admit this one, unless it is too old to understand all that is asked.
func (m *Members) apply(ctx context.Context, to peer.Destination, me applicant) error {
	if len(me.Holds) > 0 {
		if s, err := m.peers.state.Ask(ctx, to, stateRequest{}); err != nil {
			return err
		} else if s.Rules < boundedRules {
			return needsUpgrade(holdingSome)
		}
	}
	_, err := m.join.Ask(ctx, to, me)
	return err
}

func (m *Members) seedAddresses() []string {
	addresses := slices.Clone(m.config.Join)
	for _, seed := range m.config.Initial {
		if seed.ID != m.self.ID {
			addresses = append(addresses, seed.Address)
		}
	}
	return addresses
}

// openCatalog decides whether a new node starts a cluster or joins one.
//
// Only the first of the initial nodes may start it, and only once a majority say
// that they are new too. So if it loses its disk, it joins the cluster that it
// once started instead of making a second.
func (m *Members) openCatalog(ctx context.Context) error {
	c := m.config
	founds := len(c.Join) == 0 && (len(c.Initial) == 0 || c.Initial[0].ID == m.self.ID)
	if founds && c.Query {
		return refusal.New(ingest.WrongState, "a query node cannot start a cluster: give it --join")
	}
	if !m.self.Founder && founds {
		fresh := 1
		for _, address := range m.seedAddresses() {
			if s, err := m.peers.state.Ask(ctx, peer.Destination{Address: address}, stateRequest{}); errors.Is(err, peer.ErrWrongKey) {
				return err
			} else if err == nil {
				fresh, founds = fresh+1, founds && !s.Joined
			}
		}
		if founds && fresh <= len(c.Initial)/2 {
			return fmt.Errorf("only %d of the %d initial nodes answer", fresh, len(c.Initial))
		}
		if founds {
			founder := m.self
			founder.Founder = true
			if err := founder.save(c); err != nil {
				return err
			}
			m.self.Founder = true
		}
	}
	return m.host.openReplica(catalog.Shard)
}

// found writes the first layout.
func (m *Members) found(ctx context.Context, r *Replica, me catalog.NodeInfo) error {
	if err := r.Await(ctx, func() bool { return r.Leads() || !m.layout().Empty() }); err != nil {
		return err
	}
	layout := &catalog.Layout{
		Replicas: m.config.Replicas, Nodes: []catalog.NodeInfo{me}, Shards: []catalog.ShardInfo{{}},
		Forming: &catalog.Forming{Nodes: max(len(m.config.Initial), 1), Shards: m.config.Shards},
	}
	layout.Balance()
	_, err := raftstore.Command{
		Expect: []raftstore.Record{{Name: catalog.LayoutRecord}}, Set: []raftstore.Record{record.Encode(catalog.LayoutRecord, layout)},
	}.Do(ctx, r.Propose)
	return err
}

// finishForming makes the first shards, on the catalog's leader. Until then no
// write can be taken, so none is ever held by fewer replicas than it should be.
func (m *Members) finishForming(ctx context.Context, r *Replica, waited time.Duration) error {
	layout := m.layout()
	if layout.Forming == nil || !r.Leads() {
		return nil
	}
	present := len(layout.Eligible())
	enough := layout.Arrived(m.config.Initial) >= layout.Forming.Nodes || waited > formingPatience && present > layout.Forming.Nodes/2
	if !enough || r.voters() < len(layout.Shards[catalog.Shard].Voters) {
		return nil
	}
	return m.catalog.changeLayout(ctx, func(l *catalog.Layout) error {
		if l.Forming != nil {
			l.Shards, l.Forming = append(l.Shards, make([]catalog.ShardInfo, l.Forming.Shards)...), nil
			m.catalog.raiseRules(ctx, l)
		}
		return nil
	})
}

// An applicant is a node that asks to be in the layout.
type applicant struct {
	catalog.NodeInfo
	Rules index.Rules `json:"rules"` // the newest that it has
}

// admit adds a node to the layout, or records its new address, role, shards or disk.
func (m *Members) admit(ctx context.Context, joiner applicant) (struct{}, error) {
	if m.layout().Empty() {
		return struct{}{}, refusal.Unavailable("node %s is not in a cluster yet", m.self.ID)
	}
	return struct{}{}, m.catalog.changeLayout(ctx, func(l *catalog.Layout) error {
		if err := m.catalog.requireRules(l, joiner); err != nil {
			return err
		}
		holds := joiner.Holds
		if l.Forming != nil {
			holds = nil // nobody knows its rules yet, so the node must ask again
		} else if len(holds) > 0 {
			if err := m.catalog.requireBounded(ctx, l, holdingSome); err != nil {
				return err
			}
		}
		known := l.Node(joiner.ID)
		switch {
		case known == nil:
			l.Nodes = append(l.Nodes, joiner.NodeInfo)
		case known.Member == joiner.Member:
			known.Address, known.Query = joiner.Address, joiner.Query
		case m.peers.answers(ctx, known.Member):
			return refusal.New(refusal.Exists, "the cluster has a running node called %q: give each node its own --node-id", joiner.ID)
		default:
			*known = joiner.NodeInfo
		}
		l.Node(joiner.ID).Holds = holds
		return nil
	})
}
