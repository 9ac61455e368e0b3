package catalog

import (
	"fmt"
	"maps"
	"slices"
	"testing"
)

func TestBalanceSpreadsReplicasAndLeaders(t *testing.T) {
	l := &Layout{Replicas: 3, Shards: make([]ShardInfo, 1+12)}
	for size := 1; size <= 8; size++ {
		id := fmt.Sprint("n", size)
		l.Nodes = append(l.Nodes, NodeInfo{ID: id, Member: id}, NodeInfo{ID: "q" + id, Member: "q" + id, Query: true})
		l.Balance()
		replicas, leaders := map[string]int{}, map[string]int{}
		for _, s := range l.Shards[1:] {
			if distinct := slices.Compact(slices.Sorted(slices.Values(s.Voters))); len(distinct) != min(size, 3) || !slices.Contains(s.Voters, s.Leader) {
				t.Fatalf("with %d nodes, a shard is %+v", size, s)
			}
			leaders[s.Leader]++
			for _, node := range s.Voters {
				replicas[node]++
			}
		}
		counts := slices.Sorted(maps.Values(replicas))
		if len(counts) != size || counts[size-1] > counts[0]+1 || slices.Max(slices.Collect(maps.Values(leaders))) > (12+size-1)/size+1 {
			t.Errorf("with %d nodes, the replicas are %v and the leaders %v", size, replicas, leaders)
		}
	}
}

func TestQueryNodesDoNotStandInForTheFirstReplicas(t *testing.T) {
	l := &Layout{Nodes: []NodeInfo{{ID: "n1"}, {ID: "q1", Query: true}, {ID: "q2", Query: true}, {ID: "q3", Query: true}}}
	if n := l.Arrived([]Seed{{ID: "n1"}, {ID: "n2"}, {ID: "n3"}, {ID: "q1"}}); n != 2 {
		t.Errorf("%d of the first nodes are taken to have arrived", n)
	}
}

func TestARemovedShardGetsNoReplicaAndNoTenant(t *testing.T) {
	l := &Layout{Replicas: 1, Shards: make([]ShardInfo, 1+MaxShards+1), Nodes: []NodeInfo{{ID: "n1", Member: "n1"}, {ID: "q1", Member: "q1", Query: true}}}
	l.Shards[1].Removed = true
	l.Balance()
	if len(l.Wanted(1)) > 0 || len(l.Live()) != MaxShards || l.First() != 2 {
		t.Errorf("it is wanted on %v, and there are %d shards from %d on", l.Wanted(1), len(l.Live()), l.First())
	}
	for i := range 4 * MaxShards {
		if l.ShardFor(fmt.Sprint("tenant", i)) == 1 {
			t.Fatalf("it gets tenant %d", i)
		}
	}
}
