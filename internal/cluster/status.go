package cluster

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
	"github.com/rosette-index/rosette/raftstore"
)

// A Monitor describes the cluster's nodes, and compares their replicas.
type Monitor struct {
	*local
	peers   *Peers
	catalog *Catalog
	clock   *clock.Clock

	verifyCall    Call[verification, map[string]verdict]
	revisionsCall leaderCall[struct{}, verification]
}

func newMonitor(l *local, p *Peers, c *Catalog, k *clock.Clock) *Monitor {
	m := &Monitor{local: l, peers: p, catalog: c, clock: k}
	p.state = NewCall(p, "/state", m.describe)
	m.verifyCall = NewCall(p, "/verify", m.verifyReplica)
	m.revisionsCall = newLeaderCall(p, "/revisions", (*Replica).revisions, asks)
	return m
}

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

func (m *Monitor) describe(_ context.Context, request stateRequest) (nodeState, error) {
	s := nodeState{Time: clock.TimeOfDay(time.Now())}
	if request.OnlyTime {
		return s, nil
	}
	s.Joined, s.Version, s.Rules, s.Replicas = !m.layout().Empty(), m.config.Release, index.NewestRules, m.LocalReplicas()
	var distrust error
	if s.Skew, distrust = m.clock.Skew(); distrust != nil {
		s.ClockTrouble = distrust.Error()
	}
	return s, nil
}

// LocalReplicas describes the node's replicas, by shard.
func (m *Monitor) LocalReplicas() map[int]ReplicaState {
	states := map[int]ReplicaState{}
	_, distrust := m.clock.Now()
	unfit := distrust != nil || !m.hasRoomToTakeOver()
	for id := range *m.replicas.Load() {
		if r := m.acquire(id); r != nil {
			s := ReplicaState{
				Applied: r.Applied(), Oldest: r.Oldest(), Leader: r.Leader(), Leads: r.Leads(), Members: r.Members(),
				Bytes: r.DiskUsage(), ClosureWork: r.ClosureWork(), Resigned: r.resigned.Load() || unfit, Logged: r.Logged(),
			}
			reached := min(s.Applied, s.Logged[m.self.Member])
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

// Status is the cluster as one node sees it. It needs no quorum.
type Status struct {
	Nodes  []NodeStatus
	Shards []ShardStatus // by id, the catalog first
	Rules  index.Rules   // that the cluster follows
	Awaits string        // what keeps it from newer ones, if any node has such
}

// A NodeStatus is a node, with why it did not answer if it did not.
type NodeStatus struct {
	catalog.NodeInfo
	Trouble string
	nodeState
}

// A ShardStatus is a shard, and the replicas of it that answered.
type ShardStatus struct {
	Dedicated bool
	Removed   bool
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

// Status asks every node about itself.
func (m *Monitor) Status(ctx context.Context) Status {
	layout := m.layout()
	status := Status{Nodes: m.peers.statesOf(ctx, layout.Nodes), Shards: make([]ShardStatus, len(layout.Shards)), Rules: m.rules()}
	status.Awaits = awaited(status.Rules, status.Nodes)
	for id := range status.Shards {
		s := &status.Shards[id]
		s.Dedicated, s.Removed = layout.Shards[id].Dedicated, !layout.Has(id)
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
				s.Leader, s.Settled = info.ID, maps.Equal(layout.Wanted(id), votesOf(r.Members))
			}
		}
		for i, r := range s.Replicas {
			reached := r.Applied
			if position, known := logged[layout.Node(r.Node).Member]; known {
				reached = min(reached, position)
			}
			s.Replicas[i].Lag = furthest - reached
		}
	}
	if state := m.catalogState(); state.Shard != nil {
		for _, t := range state.Tenants() {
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
