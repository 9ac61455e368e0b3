package cluster

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/raftstore"
)

// A nodeState is what a node says of itself.
type nodeState struct {
	Joined   bool
	Version  string
	Rules    index.Rules // the newest that it has
	Replicas map[int]ReplicaState

	Time         time.Time     // by its clock
	Skew         time.Duration // by which that is ahead of its peers'
	ClockTrouble string
}

type stateRequest struct{ OnlyTime bool }

// A ReplicaState is what a node says of one of its replicas.
type ReplicaState struct {
	Applied     uint64
	Behind      uint64            // entries that it knows to be committed, and has yet to log or apply
	Logged      map[string]uint64 // how far members' logs reach, by what it knows
	Oldest      uint64            // the first entry that its log still has, or zero for none
	Leader      string            // a member
	Leads       bool
	Members     []raftstore.Member
	Age         *time.Duration // since it was last known to be current
	Bytes       uint64
	ClosureWork uint64
	Resigned    bool // it should not be given leadership
}

func (n *Node) describe(_ context.Context, request stateRequest) (nodeState, error) {
	s := nodeState{Time: timeOfDay(time.Now())}
	if request.OnlyTime {
		return s, nil
	}
	s.Joined, s.Version, s.Rules, s.Replicas = n.layout() != noLayout, n.config.Release, index.NewestRules, n.LocalReplicas()
	var distrust error
	if s.Skew, distrust = n.Clock(); distrust != nil {
		s.ClockTrouble = distrust.Error()
	}
	return s, nil
}

// LocalReplicas describes the node's replicas, by shard.
func (n *Node) LocalReplicas() map[int]ReplicaState {
	states := map[int]ReplicaState{}
	_, distrust := n.now()
	unfit := distrust != nil || !n.hasRoomToTakeOver()
	for id := range *n.replicas.Load() {
		if r := n.acquire(id); r != nil {
			s := ReplicaState{
				Applied: r.Applied(), Oldest: r.Oldest(), Leader: r.Leader(), Leads: r.Leads(), Members: r.Members(),
				Bytes: r.DiskUsage(), ClosureWork: r.ClosureWork(), Resigned: r.resigned.Load() || unfit, Logged: r.Logged(),
			}
			reached := min(s.Applied, s.Logged[n.self.Member])
			s.Behind = max(r.target.Load(), reached) - reached
			if synced := r.synced.Load(); synced != nil {
				s.Age = ageOf(*synced)
			}
			states[id] = s
			r.release()
		}
	}
	return states
}

func (n *Node) state(ctx context.Context, member string) (nodeState, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	return stateCall.ask(ctx, n, peer.Destination{Member: member}, stateRequest{})
}

// Status is the cluster as one node sees it. It needs no quorum.
type Status struct {
	Nodes  []NodeStatus
	Shards []ShardStatus // by id, the catalog first
	Rules  index.Rules   // that the cluster follows
	Awaits string        // what keeps it from newer ones, if any node has such
}

// A NodeStatus is a node, with why it did not answer if it did not.
type NodeStatus struct {
	NodeInfo
	Trouble string
	nodeState
}

// A ShardStatus is a shard, and the replicas of it that answered.
type ShardStatus struct {
	Dedicated bool
	Tenants   int
	Leader    string // a node, or nothing
	// Settled is set if its members are the ones that the layout wants.
	Settled  bool
	Replicas []ReplicaStatus
}

// A ReplicaStatus is one replica of a shard.
type ReplicaStatus struct {
	Node  string
	Voter bool
	Lag   uint64 // entries behind the furthest, in its index or in its log
	ReplicaState
}

// survey asks some nodes about themselves.
func (n *Node) survey(ctx context.Context, nodes []NodeInfo) []NodeStatus {
	found := make([]NodeStatus, len(nodes))
	var asking sync.WaitGroup
	for i, info := range nodes {
		asking.Go(func() {
			state, err := n.state(ctx, info.Member)
			if found[i].NodeInfo = info; err != nil {
				found[i].Trouble = err.Error()
			} else {
				found[i].nodeState, found[i].Rules = state, orFirst(state.Rules)
			}
		})
	}
	asking.Wait()
	return found
}

// Status asks every node about itself.
func (n *Node) Status(ctx context.Context) Status {
	layout := n.layout()
	status := Status{Nodes: n.survey(ctx, layout.Nodes), Shards: make([]ShardStatus, len(layout.Shards)), Rules: n.Rules()}
	status.Awaits = awaited(status.Rules, status.Nodes)
	for id := range status.Shards {
		s := &status.Shards[id]
		s.Dedicated = layout.Shards[id].Dedicated
		var furthest uint64
		var logged map[string]uint64 // by the leader's word
		for _, info := range status.Nodes {
			r, holds := info.Replicas[id]
			if !holds {
				continue
			}
			s.Replicas = append(s.Replicas, ReplicaStatus{
				Node: info.ID, Voter: slices.Contains(r.Members, raftstore.Member{ID: info.Member, Voter: true}), ReplicaState: r,
			})
			if furthest = max(furthest, r.Applied); r.Leads {
				logged = r.Logged
				s.Leader, s.Settled = info.ID, maps.Equal(layout.wanted(id), votesOf(r.Members))
			}
		}
		for i, r := range s.Replicas {
			reached := r.Applied
			if position, known := logged[layout.node(r.Node).Member]; known {
				reached = min(reached, position)
			}
			s.Replicas[i].Lag = furthest - reached
		}
	}
	if catalog := n.replica(catalogShard); catalog != nil {
		for _, t := range catalog.tenants() {
			if t.Shard < len(status.Shards) {
				status.Shards[t.Shard].Tenants++
			}
		}
	}
	return status
}

func votesOf(members []raftstore.Member) map[string]bool {
	votes := map[string]bool{}
	for _, m := range members {
		votes[m.ID] = m.Voter
	}
	return votes
}
