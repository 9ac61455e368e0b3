package cluster

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/raftstore"
)

// Any feed that passes a record creates its tenant. So that a deleted tenant's
// records neither bring it back nor reach a successor, no feed may read them
// again: a deletion waits until every feed has passed them, and a new shard's feed
// begins where another was just before the shard existed.

// feedPlace returns a place in the topic before which every tenant is in the catalog.
func (n *Node) feedPlace(ctx context.Context) ([]byte, error) {
	first := n.layout().first()
	found, err := steerCall.atLeader(ctx, n, first, Steering{Action: locate})
	if catalog := n.replica(catalogShard); err == nil && len(found.Place) == 0 && catalog != nil { // it has yet to begin at its own seed
		return catalog.Record(seedRecord + strconv.Itoa(first)).Value, nil
	}
	return found.Place, err
}

// seedNewShards adds to a command the place of each shard that it creates.
func (n *Node) seedNewShards(ctx context.Context, command *raftstore.Command) error {
	i := slices.IndexFunc(command.Set, func(r raftstore.Record) bool { return r.Name == layoutRecord })
	if i < 0 {
		return nil
	}
	before, after := len(n.layout().Shards), len(decode[Layout](command.Set[i]).Shards)
	if after <= before || before <= catalogShard+1 { // the first shards read the whole topic
		return nil
	}
	place, err := n.feedPlace(ctx)
	for id := before; id < after; id++ {
		command.Set = append(command.Set, raftstore.Record{Name: seedRecord + strconv.Itoa(id), Value: place})
	}
	return err
}

// beginFeeds gives a place to every feed that has none.
func (n *Node) beginFeeds(ctx context.Context, place []byte) error {
	if len(place) == 0 {
		return nil
	}
	for _, id := range n.layout().live() {
		if _, err := steerCall.atLeader(ctx, n, id, Steering{Action: begin, Handoff: place}); err != nil {
			return err
		}
	}
	return nil
}

// runFeed runs the feed of a shard that the replica leads, from its seed if it is new.
func (r *Replica) runFeed(ctx context.Context) {
	for r.node.config.Kafka.Topic != "" && r.Record(feedRecord).Version == 0 {
		catalog, err := r.node.syncCatalog(ctx)
		if err == nil && r.feed.Begin(ctx, catalog.Record(seedRecord+strconv.Itoa(r.id)).Value) == nil {
			break
		} else if pause(ctx, 20*time.Millisecond) != nil {
			return
		}
	}
	r.feed.Run(ctx)
}

// awaitOtherFeeds returns once every feed has passed the records that this one
// has, but for those that are halted until a reset.
func (r *Replica) awaitOtherFeeds(ctx context.Context, tenant string, layout *Layout) error {
	if r.node.config.Kafka.Topic == "" {
		return nil
	}
	_ = r.awaitPass(ctx, tenant) // what it misses counts as written after the deletion
	own, err := r.feed.Status()
	if err != nil || own.Halted {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	for _, id := range layout.live() {
		err := poll(ctx, 20*time.Millisecond, func() (bool, error) {
			other, err := feedStatusCall.atLeader(ctx, r.node, id, struct{}{})
			return other.Halted || isPast(other.Partitions, own.Partitions), err
		})
		if err != nil {
			return fmt.Errorf("waiting for the feed of %s to pass the tenant's records: %w", shardName(id), err)
		}
	}
	return nil
}

// awaitPass gives the feed a moment to reach the topic's end.
func (r *Replica) awaitPass(ctx context.Context, tenant string) error {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	ends, err := r.feed.Committed(ctx, tenant)
	if err != nil {
		return err
	}
	return r.Await(ctx, func() bool { return r.feed.Reached(tenant, ends...) })
}

func isPast(cursors, goals []ingest.PartitionStatus) bool {
	for i, goal := range goals {
		if i >= len(cursors) || cursors[i].Next < goal.Next {
			return false
		}
	}
	return true
}
