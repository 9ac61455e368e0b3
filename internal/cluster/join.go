package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/raftstore"
)

// formingPatience is how long a majority of the first nodes waits for the rest.
const formingPatience = 10 * time.Second

// enter takes one step towards being in the cluster, as the node is configured
// now. It reports whether the node is there.
func (n *Node) enter(ctx context.Context) (bool, error) {
	me := applicant{NodeInfo{ID: n.self.ID, Member: n.self.Member, Address: n.config.Advertise, Query: n.config.Query, Holds: n.config.Holds}, index.NewestRules}
	if n.replica(catalogShard) == nil {
		if err := n.openCatalog(ctx); err != nil {
			return false, err
		}
	}
	layout := n.layout()
	switch known := layout.node(me.ID); {
	case layout == noLayout && n.self.Founder:
		return false, n.found(ctx, n.replica(catalogShard), me.NodeInfo)
	case known == nil || known.Member != me.Member:
	case me.Address == "" && len(layout.Nodes) > 1:
		return false, refuse(ingest.WrongState, "the node has peers, so it needs --peer-addr")
	case known.Address == me.Address && known.Query == me.Query && slices.Equal(known.Holds, me.Holds):
		return true, nil
	case known.Address == me.Address && known.Query == me.Query && layout.Forming != nil:
		return false, nil // it can choose its shards once there are some
	default:
		// Its replica cannot catch up before its new address is known, so
		// any other node is asked first.
		for _, info := range layout.Nodes {
			if info.ID != me.ID {
				if n.apply(ctx, peer.Destination{Member: info.Member}, me) == nil {
					return false, nil
				}
			}
		}
		_, err := n.admit(ctx, me)
		return false, err
	}
	err := errors.New("no node of a cluster answers")
	for _, address := range n.seedAddresses() {
		if err = n.apply(ctx, peer.Destination{Address: address}, me); err == nil || isRefusal(err) {
			break
		}
	}
	return false, err
}

const holdingSome = "--hold-shards"

// apply asks a node to admit this one, unless it is too old to understand all that is asked.
func (n *Node) apply(ctx context.Context, to peer.Destination, me applicant) error {
	if len(me.Holds) > 0 {
		if s, err := stateCall.ask(ctx, n, to, stateRequest{}); err != nil {
			return err
		} else if s.Rules < boundedRules {
			return needsUpgrade(holdingSome)
		}
	}
	_, err := joinCall.ask(ctx, n, to, me)
	return err
}

func isRefusal(err error) bool {
	_, ok := errors.AsType[*index.Error](err)
	return ok
}

func (n *Node) seedAddresses() []string {
	addresses := slices.Clone(n.config.Join)
	for _, seed := range n.config.Initial {
		if seed.ID != n.self.ID {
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
func (n *Node) openCatalog(ctx context.Context) error {
	c := n.config
	founds := len(c.Join) == 0 && (len(c.Initial) == 0 || c.Initial[0].ID == n.self.ID)
	if founds && c.Query {
		return refuse(ingest.WrongState, "a query node cannot start a cluster: give it --join")
	}
	if !n.self.Founder && founds {
		fresh := 1
		for _, address := range n.seedAddresses() {
			if s, err := stateCall.ask(ctx, n, peer.Destination{Address: address}, stateRequest{}); errors.Is(err, peer.ErrWrongKey) {
				return err
			} else if err == nil {
				fresh, founds = fresh+1, founds && !s.Joined
			}
		}
		if founds && fresh <= len(c.Initial)/2 {
			return fmt.Errorf("only %d of the %d initial nodes answer", fresh, len(c.Initial))
		}
		if founds {
			founder := n.self
			founder.Founder = true
			if err := founder.save(c); err != nil {
				return err
			}
			n.self.Founder = true
		}
	}
	return n.openReplica(catalogShard)
}

// found writes the first layout.
func (n *Node) found(ctx context.Context, catalog *Replica, me NodeInfo) error {
	if err := catalog.Await(ctx, func() bool { return catalog.Leads() || n.layout() != noLayout }); err != nil {
		return err
	}
	layout := &Layout{
		Replicas: n.config.Replicas, Nodes: []NodeInfo{me}, Shards: []ShardInfo{{}},
		Forming: &forming{Nodes: max(len(n.config.Initial), 1), Shards: n.config.Shards},
	}
	layout.balance()
	_, err := raftstore.Command{
		Expect: []raftstore.Record{{Name: layoutRecord}}, Set: []raftstore.Record{encode(layoutRecord, layout)},
	}.Do(ctx, catalog.Propose)
	return err
}

// finishForming makes the first shards, on the catalog's leader. Until then no
// write can be taken, so none is ever held by fewer replicas than it should be.
func (n *Node) finishForming(ctx context.Context, catalog *Replica, waited time.Duration) error {
	layout := n.layout()
	if layout.Forming == nil || !catalog.Leads() {
		return nil
	}
	present := len(layout.eligible())
	enough := layout.arrived(n.config.Initial) >= layout.Forming.Nodes || waited > formingPatience && present > layout.Forming.Nodes/2
	if !enough || catalog.voters() < len(layout.Shards[catalogShard].Voters) {
		return nil
	}
	return n.changeLayout(ctx, func(l *Layout) error {
		if l.Forming != nil {
			l.Shards, l.Forming = append(l.Shards, make([]ShardInfo, l.Forming.Shards)...), nil
			n.raiseRules(ctx, l)
		}
		return nil
	})
}

// An applicant is a node that asks to be in the layout.
type applicant struct {
	NodeInfo
	Rules index.Rules `json:"rules"` // the newest that it has
}

// admit adds a node to the layout, or notes its new address, role, shards or disk.
func (n *Node) admit(ctx context.Context, joiner applicant) (struct{}, error) {
	if n.layout() == noLayout {
		return struct{}{}, unavailable("node %s is not in a cluster yet", n.self.ID)
	}
	return struct{}{}, n.changeLayout(ctx, func(l *Layout) error {
		if err := n.requireRules(l, joiner); err != nil {
			return err
		}
		holds := joiner.Holds
		if l.Forming != nil {
			holds = nil // nobody knows its rules yet, so the node must ask again
		} else if len(holds) > 0 {
			if err := n.requireBounded(ctx, l, holdingSome); err != nil {
				return err
			}
		}
		known := l.node(joiner.ID)
		switch {
		case known == nil:
			l.Nodes = append(l.Nodes, joiner.NodeInfo)
		case known.Member == joiner.Member:
			known.Address, known.Query = joiner.Address, joiner.Query
		case n.answers(ctx, known.Member):
			return refuse(Exists, "the cluster has a running node called %q: give each node its own --node-id", joiner.ID)
		default:
			*known = joiner.NodeInfo
		}
		l.node(joiner.ID).Holds = holds
		return nil
	})
}

func (n *Node) answers(ctx context.Context, member string) bool {
	_, err := n.state(ctx, member)
	return err == nil
}
