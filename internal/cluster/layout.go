package cluster

import (
	"cmp"
	"hash/fnv"
	"slices"

	"github.com/rosette-index/rosette/index"
)

// catalogShard is the Raft group that holds the layout, the tenants and the keys.
// It is a shard like any other, with records and no tenants, and every node has
// a replica of it.
const catalogShard = 0

// A Layout says which nodes there are, and where each shard should be. It is a
// wish: each shard's leader works towards it (see reconcile).
type Layout struct {
	Replicas int         `json:"replicas"`
	Nodes    []NodeInfo  `json:"nodes"`
	Shards   []ShardInfo `json:"shards"` // by id
	// Rules are those that every node has, and any new one must (see upgrade.go).
	Rules index.Rules `json:"rules,omitempty"`

	// Forming is set until enough of the first nodes have joined.
	Forming *forming `json:"forming,omitempty"`
}

type forming struct {
	Nodes  int `json:"nodes"`
	Shards int `json:"shards"`
}

// A NodeInfo is a node as the cluster knows it.
type NodeInfo struct {
	ID string `json:"id"`
	// Member is the ID and a suffix made with the data directory. It is what
	// Raft knows, so a node that has lost its disk is never taken for one that
	// still has its votes and its log.
	Member   string `json:"member"`
	Address  string `json:"address"`
	Query    bool   `json:"query,omitempty"` // it never votes
	Draining bool   `json:"draining,omitempty"`
	// Holds are the shards of which a query node has replicas. None stands for all.
	Holds []int `json:"holds,omitempty"`
}

// copies reports whether the node should have a replica of a shard that does not vote.
func (n *NodeInfo) copies(shard int) bool {
	return n.Query && !n.Draining && (len(n.Holds) == 0 || slices.Contains(n.Holds, shard))
}

// A ShardInfo is where a shard should be.
type ShardInfo struct {
	Voters    []string `json:"voters"` // node ids
	Leader    string   `json:"leader"`
	Dedicated bool     `json:"dedicated,omitempty"` // it gets no tenant unless that is asked for
	// A shard that is Removed keeps its place, so that its id is never another's.
	Removed bool `json:"removed,omitempty"`

	// Founders are the members of its first configuration, and Founding those
	// of them that have held it ever since, and so may still have to start it.
	Founders []string `json:"founders,omitempty"`
	Founding []string `json:"founding,omitempty"`
}

func (l *Layout) node(id string) *NodeInfo {
	if i := slices.IndexFunc(l.Nodes, func(n NodeInfo) bool { return n.ID == id }); i >= 0 {
		return &l.Nodes[i]
	}
	return nil
}

func (l *Layout) has(shard int) bool {
	return shard >= 0 && shard < len(l.Shards) && !l.Shards[shard].Removed
}

// live returns the shards that can have tenants, in order.
func (l *Layout) live() (ids []int) {
	for id := catalogShard + 1; id < len(l.Shards); id++ {
		if l.has(id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// shared returns the shards that new tenants are spread over.
func (l *Layout) shared() []int {
	return slices.DeleteFunc(l.live(), func(id int) bool { return l.Shards[id].Dedicated })
}

// first returns the oldest shard that is left. Its feed does what only one must.
func (l *Layout) first() int {
	id := catalogShard + 1
	for id < len(l.Shards) && !l.has(id) {
		id++
	}
	return id
}

// wanted returns the members that should hold a shard, and whether each should vote.
func (l *Layout) wanted(shard int) map[string]bool {
	members := map[string]bool{}
	for _, n := range l.Nodes {
		if votes := slices.Contains(l.Shards[shard].Voters, n.ID); votes || shard == catalogShard || l.has(shard) && n.copies(shard) {
			members[n.Member] = votes
		}
	}
	return members
}

// holders returns the members to ask about a shard, the likeliest first. Those
// that should not hold it come last, since it may not have left them yet.
func (l *Layout) holders(shard int) []string {
	if shard >= len(l.Shards) {
		return nil
	}
	rank := func(n NodeInfo) int {
		switch s := l.Shards[shard]; {
		case n.ID == s.Leader:
			return 0
		case slices.Contains(s.Voters, n.ID):
			return 1
		case n.copies(shard):
			return 2
		}
		return 3
	}
	var members []string
	for _, n := range slices.SortedStableFunc(slices.Values(l.Nodes), func(a, b NodeInfo) int { return cmp.Compare(rank(a), rank(b)) }) {
		members = append(members, n.Member)
	}
	return members
}

// shardFor returns the shard of a new tenant.
func (l *Layout) shardFor(tenant string) int {
	shared, hash := l.shared(), fnv.New64a()
	hash.Write([]byte(tenant))
	return shared[hash.Sum64()>>8%uint64(len(shared))]
}

// eligible returns the nodes that may vote.
func (l *Layout) eligible() []string {
	var ids []string
	for _, n := range l.Nodes {
		if !n.Query && !n.Draining {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// arrived counts the nodes that a forming cluster has of those that it waits for.
// A query node stands in for no other, since it would bring no vote.
func (l *Layout) arrived(initial []Seed) (count int) {
	for _, n := range l.Nodes {
		if !n.Query || slices.ContainsFunc(initial, func(s Seed) bool { return s.ID == n.ID }) {
			count++
		}
	}
	return count
}

// balance gives every shard its voters, moving as few as spreads them evenly,
// and then spreads the leaders. There must be an eligible node.
func (l *Layout) balance() {
	nodes, shards := l.eligible(), append([]int{catalogShard}, l.live()...)
	load := map[string]int{}
	lighter := func(a, b string) int { return cmp.Compare(load[a], load[b]) }
	count := func(shard int, node string, n int) {
		if shard != catalogShard {
			load[node] += n
		}
	}
	outside := func(s *ShardInfo) []string {
		return slices.DeleteFunc(slices.Clone(nodes), func(id string) bool { return slices.Contains(s.Voters, id) })
	}
	for _, id := range shards {
		s := &l.Shards[id]
		s.Voters = slices.DeleteFunc(s.Voters, func(node string) bool { return !slices.Contains(nodes, node) })
		for _, node := range s.Voters {
			count(id, node, 1)
		}
	}
	for _, id := range shards {
		want := l.Replicas
		if id == catalogShard {
			want = max(want, 3)
		}
		for s := &l.Shards[id]; len(s.Voters) < min(want, len(nodes)); {
			node := slices.MinFunc(outside(s), lighter)
			s.Voters = append(s.Voters, node)
			count(id, node, 1)
		}
	}
	for moved := true; moved; {
		moved = false
		for _, id := range shards[1:] {
			s := &l.Shards[id]
			if len(outside(s)) == 0 {
				break
			}
			if from, to := slices.MaxFunc(s.Voters, lighter), slices.MinFunc(outside(s), lighter); load[from] > load[to]+1 {
				s.Voters[slices.Index(s.Voters, from)], moved = to, true
				load[from], load[to] = load[from]-1, load[to]+1
			}
		}
	}

	clear(load)
	for _, id := range shards {
		s := &l.Shards[id]
		if best := slices.MinFunc(s.Voters, lighter); !slices.Contains(s.Voters, s.Leader) || load[s.Leader] > load[best] {
			s.Leader = best
		}
		count(id, s.Leader, 1)
		wanted := l.wanted(id)
		if s.Founders == nil && id != catalogShard {
			for _, node := range s.Voters {
				s.Founders = append(s.Founders, l.node(node).Member)
			}
			s.Founding = slices.Clone(s.Founders)
		}
		s.Founding = slices.DeleteFunc(s.Founding, func(member string) bool { return !wanted[member] })
	}
}
