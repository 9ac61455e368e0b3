package cluster

import (
	"context"
	"slices"
	"strconv"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/raftstore"
)

var errTooManyShards = refuse(index.OverLimit, "a cluster may have at most %d shards", MaxShards)

// HasShard reports whether the cluster has a shard, as far as this node knows. The
// catalog is shard 0.
func (n *Node) HasShard(id int) bool { return n.layout().has(id) }

// AddShards adds empty shards, which new tenants are then spread over too.
func (n *Node) AddShards(ctx context.Context, count int) (ids []int, err error) {
	err = n.changeLayout(ctx, func(l *Layout) error {
		if l.Forming != nil {
			return unavailable("the cluster is waiting for its first nodes")
		}
		for ids = nil; len(ids) < min(count, MaxShards+1); l.Shards = append(l.Shards, ShardInfo{}) {
			ids = append(ids, len(l.Shards))
		}
		return nil
	})
	return ids, err
}

// Placing a tenant on a shard and removing that shard are each one command of the
// catalog, and each writes a record that the other expects unchanged. So whichever
// comes second starts again, and finds what the first has done. Placements do not
// conflict with one another.

func placedOn(shard int) string { return placedRecord + strconv.Itoa(shard) }

// notePlacement adds those records to a command that gives a tenant to a shard of a layout.
func notePlacement(command *raftstore.Command, layout raftstore.Record, shard int) {
	if name := placedOn(shard); !slices.ContainsFunc(command.Set, func(r raftstore.Record) bool { return r.Name == name }) {
		command.Expect, command.Set = append(command.Expect, layout.Unchanged()), append(command.Set, encode(name, true))
	}
}

// RemoveShard takes an empty shard out of the cluster, for good. Each node deletes its
// replica when it hears of that. The shard itself is not asked, so it needs no quorum.
func (n *Node) RemoveShard(ctx context.Context, id int) error {
	err := n.changeCatalog(ctx, func(catalog *Replica) (command raftstore.Command, err error) {
		stored, placed := catalog.Record(layoutRecord), catalog.Record(placedOn(id))
		layout := decode[Layout](stored)
		if err := n.checkRemovable(layout, id); err != nil {
			return command, err
		} else if err := n.requireBounded(ctx, layout, "removing a shard"); err != nil {
			return command, err
		} else if err := n.checkEmpty(ctx, catalog, id, placed); err != nil {
			return command, err
		}
		layout.Shards[id] = ShardInfo{Removed: true}
		layout.balance()
		command.Expect = []raftstore.Record{stored.Unchanged(), placed.Unchanged()}
		command.Set = []raftstore.Record{encode(layoutRecord, layout), {Name: placed.Name}, {Name: seedRecord + strconv.Itoa(id)}}
		return command, nil
	})
	if err == nil {
		n.spread(ctx)
	}
	return err
}

func (n *Node) checkRemovable(l *Layout, id int) error {
	switch {
	case id == catalogShard:
		return refuse(index.Malformed, "shard %d is the catalog, which cannot be removed", id)
	case !l.has(id):
		return refuse(NotFound, "there is no shard %d", id)
	case slices.Equal(l.shared(), []int{id}):
		return refuse(ingest.WrongState, "shard %d is the last that takes new tenants: add another first", id)
	case id == l.first() && n.config.Kafka.Topic != "":
		// Its successor's feed may have passed such a record that it has yet to reach.
		return refuse(ingest.WrongState, "shard %d keeps the topic's records that name no tenant: move tenants to it, and remove another shard", id)
	}
	return nil
}

// checkEmpty refuses a shard that has a tenant or a job, of those placed up to a record.
func (n *Node) checkEmpty(ctx context.Context, catalog *Replica, id int, placed raftstore.Record) error {
	// The records of one entry do not show all at once.
	if err := catalog.Await(ctx, func() bool { return catalog.Applied() >= placed.Version }); err != nil {
		return err
	}
	for record := range catalog.Records(jobRecord) {
		if j := decode[job](record); j.To != 0 && (j.From == id || j.To == id) {
			return refuse(ingest.WrongState, "tenant %q is being moved from shard %d to shard %d", j.Tenant, j.From, j.To)
		}
	}
	// A move that has just ended has its tenant here by now.
	if _, err := n.syncCatalog(ctx); err != nil {
		return err
	}
	for _, t := range catalog.tenants() {
		if t.Shard == id {
			return refuse(ingest.WrongState, "shard %d still has tenants, such as %q: move or delete them first", id, t.Name)
		}
	}
	return nil
}
