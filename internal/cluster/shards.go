package cluster

import (
	"context"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// Shards adds and removes the cluster's shards.
type Shards struct {
	*local
	catalog *Catalog
}

// Has reports whether the cluster has a shard, as far as this node knows. The
// catalog is shard 0.
func (s *Shards) Has(id int) bool { return s.layout().Has(id) }

// Add adds empty shards, which new tenants are then spread over too.
func (s *Shards) Add(ctx context.Context, count int) (ids []int, err error) {
	err = s.catalog.changeLayout(ctx, func(l *catalog.Layout) error {
		if l.Forming != nil {
			return refusal.Unavailable("the cluster is waiting for its first nodes")
		}
		for ids = nil; len(ids) < min(count, catalog.MaxShards+1); l.Shards = append(l.Shards, catalog.ShardInfo{}) {
			ids = append(ids, len(l.Shards))
		}
		return nil
	})
	return ids, err
}

// Remove takes an empty shard out of the cluster, for good. Each node deletes its
// replica when it hears of that. The shard itself is not asked, so it needs no quorum.
func (s *Shards) Remove(ctx context.Context, id int) error {
	err := s.catalog.Change(ctx, func(state catalog.State) (command raftstore.Command, err error) {
		stored, placed := state.Record(catalog.LayoutRecord), state.Record(catalog.PlacedRecord(id))
		layout := record.Decode[catalog.Layout](stored)
		if err := s.checkRemovable(layout, id); err != nil {
			return command, err
		} else if err := s.catalog.requireBounded(ctx, layout, "removing a shard"); err != nil {
			return command, err
		} else if err := s.checkEmpty(ctx, state, id, placed); err != nil {
			return command, err
		}
		layout.Shards[id] = catalog.ShardInfo{Removed: true}
		layout.Balance()
		command.Expect = []raftstore.Record{stored.Unchanged(), placed.Unchanged()}
		command.Set = []raftstore.Record{record.Encode(catalog.LayoutRecord, layout), {Name: placed.Name}, {Name: catalog.SeedRecord(id)}}
		return command, nil
	})
	if err == nil {
		s.catalog.Spread(ctx)
	}
	return err
}

func (s *Shards) checkRemovable(l *catalog.Layout, id int) error {
	switch {
	case id == catalog.Shard:
		return refusal.New(index.Malformed, "shard %d is the catalog, which cannot be removed", id)
	case !l.Has(id):
		return refusal.New(refusal.NotFound, "there is no shard %d", id)
	case slices.Equal(l.Shared(), []int{id}):
		return refusal.New(ingest.WrongState, "shard %d is the last that takes new tenants: add another first", id)
	case id == l.First() && s.config.Kafka.Topic != "":
		// Its successor's feed may have passed such a record that it has yet to reach.
		return refusal.New(ingest.WrongState, "shard %d keeps the topic's records that name no tenant: move tenants to it, and remove another shard", id)
	}
	return nil
}

// checkEmpty refuses a shard that has a tenant or a job, of those placed up to a record.
func (s *Shards) checkEmpty(ctx context.Context, state catalog.State, id int, placed raftstore.Record) error {
	// The records of one entry do not show all at once.
	if err := state.Await(ctx, func() bool { return state.Applied() >= placed.Version }); err != nil {
		return err
	}
	for stored := range state.Records(catalog.JobRecord) {
		if j := record.Decode[catalog.Job](stored); j.To != 0 && (j.From == id || j.To == id) {
			return refusal.New(ingest.WrongState, "tenant %q is being moved from shard %d to shard %d", j.Tenant, j.From, j.To)
		}
	}
	// A move that has just ended has its tenant here by now.
	if _, err := s.catalog.Sync(ctx); err != nil {
		return err
	}
	for _, t := range state.Tenants() {
		if t.Shard == id {
			return refusal.New(ingest.WrongState, "shard %d still has tenants, such as %q: move or delete them first", id, t.Name)
		}
	}
	return nil
}
