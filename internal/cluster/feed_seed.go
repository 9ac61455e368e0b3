package cluster

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/raftstore"
)

// Any feed that passes a record creates its tenant. So that a deleted tenant's
// records neither bring it back nor reach a successor, no feed may read them
// again: a deletion waits until every feed has passed them, and a new shard's feed
// begins where another was just before the shard existed.

// Place returns a place in the topic before which every tenant is in the catalog.
func (f *Feeds) Place(ctx context.Context) ([]byte, error) {
	first := f.layout().First()
	found, err := f.steerCall.atLeader(ctx, first, Steering{Action: locate})
	if state := f.catalogState(); err == nil && len(found.Place) == 0 && state.Shard != nil { // it has yet to begin at its own seed
		return state.Record(catalog.SeedRecord(first)).Value, nil
	}
	return found.Place, err
}

// seedNewShards adds to a command the place of each shard that it creates.
func (f *Feeds) seedNewShards(ctx context.Context, command *raftstore.Command) error {
	i := slices.IndexFunc(command.Set, func(r raftstore.Record) bool { return r.Name == catalog.LayoutRecord })
	if i < 0 {
		return nil
	}
	before, after := len(f.layout().Shards), len(record.Decode[catalog.Layout](command.Set[i]).Shards)
	if after <= before || before <= catalog.Shard+1 { // the first shards read the whole topic
		return nil
	}
	place, err := f.Place(ctx)
	for id := before; id < after; id++ {
		command.Set = append(command.Set, raftstore.Record{Name: catalog.SeedRecord(id), Value: place})
	}
	return err
}

// Begin gives a place to every feed that has none.
func (f *Feeds) Begin(ctx context.Context, place []byte) error {
	if len(place) == 0 {
		return nil
	}
	for _, id := range f.layout().Live() {
		if _, err := f.steerCall.atLeader(ctx, id, Steering{Action: begin, Handoff: place}); err != nil {
			return err
		}
	}
	return nil
}

// run runs the feed of a shard that the replica leads, from its seed if it is new.
func (f *Feeds) run(ctx context.Context, r *Replica) {
	for f.config.Kafka.Topic != "" && r.Record(feedRecord).Version == 0 {
		state, err := f.catalog.Sync(ctx)
		if err == nil && r.feed.Begin(ctx, state.Record(catalog.SeedRecord(r.id)).Value) == nil {
			break
		} else if wait.For(ctx, 20*time.Millisecond) != nil {
			return
		}
	}
	r.feed.Run(ctx)
}

// awaitOthers returns once every feed has passed the records that a replica's
// has, but for those that are halted until a reset.
func (f *Feeds) awaitOthers(ctx context.Context, r *Replica, tenant string, layout *catalog.Layout) error {
	if f.config.Kafka.Topic == "" {
		return nil
	}
	_ = r.awaitPass(ctx, tenant) // what it misses counts as written after the deletion
	own, err := r.feed.Status()
	if err != nil || own.Halted {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	for _, id := range layout.Live() {
		err := wait.Until(ctx, 20*time.Millisecond, func() (bool, error) {
			other, err := f.statusCall.atLeader(ctx, id, struct{}{})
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
