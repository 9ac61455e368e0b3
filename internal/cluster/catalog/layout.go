package catalog

import (
	"cmp"
	"hash/fnv"
	"slices"

	"github.com/rosette-index/rosette/index"
)

// A Layout says which nodes there are, and where each shard should be. It is a
// wish: each shard's leader works towards it.
type Layout struct {
	Replicas int         `json:"replicas"`
	Nodes    []NodeInfo  `json:"nodes"`
	Shards   []ShardInfo `json:"shards"` // by id
	// Rules are those that every node has, and any new one must.
	Rules index.Rules `json:"rules,omitempty"`

	// Forming is set until enough of the first nodes have joined.
	Forming *Forming `json:"forming,omitempty"`
}

// Forming is how many nodes and shards a new cluster is to start with.
type Forming struct {
	Nodes  int `json:"nodes"`
	Shards int `json:"shards"`
}

// A Seed is one of the nodes that form a cluster.
type Seed struct{ ID, Address string }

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

// Empty reports whether this is the layout of a node that has yet to join.
func (l *Layout) Empty() bool { return len(l.Shards) == 0 }

// Node returns the node that has an id, or nil.
func (l *Layout) Node(id string) *NodeInfo {
	if i := slices.IndexFunc(l.Nodes, func(n NodeInfo) bool { return n.ID == id }); i >= 0 {
		return &l.Nodes[i]
	}
	return nil
}

// Has reports whether a shard exists.
func (l *Layout) Has(shard int) bool {
	return shard >= 0 && shard < len(l.Shards) && !l.Shards[shard].Removed
}

// Live returns the shards that can have tenants, in order.
func (l *Layout) Live() (ids []int) {
	for id := Shard + 1; id < len(l.Shards); id++ {
		if l.Has(id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// Shared returns the shards that new tenants are spread over.
func (l *Layout) Shared() []int {
	return slices.DeleteFunc(l.Live(), func(id int) bool { return l.Shards[id].Dedicated })
}

// First returns the oldest shard that is left. Its feed does what only one must.
func (l *Layout) First() int {
	id := Shard + 1
	for id < len(l.Shards) && !l.Has(id) {
		id++
	}
	return id
}

// Wanted returns the members that should hold a shard, and whether each should vote.
func (l *Layout) Wanted(shard int) map[string]bool {
	members := map[string]bool{}
	for _, n := range l.Nodes {
		if votes := slices.Contains(l.Shards[shard].Voters, n.ID); votes || shard == Shard || l.Has(shard) && n.copies(shard) {
			members[n.Member] = votes
		}
	}
	return members
}

// Holders returns the members to ask about a shard, the likeliest first. Those
// that should not hold it come last, since it may not have left them yet.
func (l *Layout) Holders(shard int) []string {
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

// ShardFor returns the shard of a new tenant.
func (l *Layout) ShardFor(tenant string) int {
	shared, hash := l.Shared(), fnv.New64a()
	hash.Write([]byte(tenant))
	return shared[hash.Sum64()>>8%uint64(len(shared))]
}

// Eligible returns the nodes that may vote.
func (l *Layout) Eligible() []string {
	var ids []string
	for _, n := range l.Nodes {
		if !n.Query && !n.Draining {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// Arrived counts the nodes that a forming cluster has of those that it waits for.
// A query node stands in for no other, since it would bring no vote.
func (l *Layout) Arrived(initial []Seed) (count int) {
	for _, n := range l.Nodes {
		if !n.Query || slices.ContainsFunc(initial, func(s Seed) bool { return s.ID == n.ID }) {
			count++
		}
	}
	return count
}

// Balance gives every shard its voters, moving as few as spreads them evenly,
// and then spreads the leaders. There must be an eligible node.
func (l *Layout) Balance() {
	nodes, shards := l.Eligible(), append([]int{Shard}, l.Live()...)
	load := map[string]int{}
	lighter := func(a, b string) int { return cmp.Compare(load[a], load[b]) }
	count := func(shard int, node string, n int) {
		if shard != Shard {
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
		if id == Shard {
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
		wanted := l.Wanted(id)
		if s.Founders == nil && id != Shard {
			for _, node := range s.Voters {
				s.Founders = append(s.Founders, l.Node(node).Member)
			}
			s.Founding = slices.Clone(s.Founders)
		}
		s.Founding = slices.DeleteFunc(s.Founding, func(member string) bool { return !wanted[member] })
	}
}
