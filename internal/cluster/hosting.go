package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/raftstore"
)

// A host keeps the node's replicas on its disk, and has those that lead do their duties.
type host struct {
	*local
	peers   *Peers
	catalog *Catalog
	clock   *clock.Clock
	cache   *bitmap.Cache

	catalogDuties, shardDuties []duty
}

// A duty is work that a shard's leader does, until its term ends and ctx with it.
type duty func(ctx context.Context, r *Replica)

// Each replica has a directory under shardsDir, named by its shard's id. One that
// is being deleted is renamed first, so that a crash leaves no half of one.
const (
	shardsDir = "shards"
	trashDir  = "trash"
)

func (h *host) shardDir(id int) string {
	return h.config.FS.PathJoin(h.config.Dir, shardsDir, strconv.Itoa(id))
}

// openStored opens the replicas that are on disk, the catalog first.
func (h *host) openStored() error {
	files := h.config.FS
	if err := files.RemoveAll(files.PathJoin(h.config.Dir, trashDir)); err != nil {
		return err
	}
	names, err := files.List(files.PathJoin(h.config.Dir, shardsDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	slices.Sort(names)
	for _, name := range names {
		if id, err := strconv.Atoi(name); err == nil {
			if err := h.openReplica(id); err != nil {
				return err
			}
		}
	}
	return nil
}

// follow opens the replicas that the layout wants here, and deletes the others.
func (h *host) follow(ctx context.Context) {
	layout := h.layout()
	for id := range layout.Shards {
		_, wanted := layout.Wanted(id)[h.self.Member]
		var err error
		switch r := h.replica(id); {
		case r == nil && wanted:
			err = h.openReplica(id)
		case r == nil:
		case r.retired.Load():
			err = h.deleteReplica(r)
		case !layout.Has(id): // nothing can ask for it back, and it may have no leader left
			err = h.retire(r)
		case r.Err() != nil:
			err = fmt.Errorf("%s: %w", shardName(id), r.Err())
		case !wanted && id != catalog.Shard && h.dismissed(ctx, r):
			err = h.retire(r)
		}
		if err != nil {
			h.stop(err)
			return
		}
	}
}

// dismissed reports whether a replica's data can go: its leader has let it go,
// and the newest layout will not ask for it back.
func (h *host) dismissed(ctx context.Context, r *Replica) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	members, err := h.peers.members.atLeader(ctx, r.id, struct{}{})
	if err != nil || slices.ContainsFunc(members, func(m raftstore.Member) bool { return m.ID == h.self.Member }) {
		return false
	}
	if _, err := h.catalog.Sync(ctx); err != nil {
		return false
	}
	_, wanted := h.layout().Wanted(r.id)[h.self.Member]
	return !wanted
}

func (h *host) retire(r *Replica) error {
	r.retired.Store(true)
	return errors.Join(r.Stop(), h.deleteReplica(r))
}

// deleteReplica deletes a retired replica, unless a request is still reading it.
func (h *host) deleteReplica(r *Replica) error {
	if r.users.Load() > 0 {
		return nil
	}
	h.setReplica(r.id, nil)
	files := h.config.FS
	trash := files.PathJoin(h.config.Dir, trashDir)
	if err := errors.Join(r.close(), files.Rename(h.shardDir(r.id), trash)); err != nil {
		return err
	}
	h.logger.Info("gave up a replica", "shard", r.id)
	return errors.Join(syncDir(files, files.PathDir(h.shardDir(r.id))), files.RemoveAll(trash))
}

func (h *host) openReplica(id int) (err error) {
	c := h.config
	var founders []string
	if layout := h.layout(); id == catalog.Shard && h.self.Founder {
		founders = []string{h.self.Member}
	} else if id < len(layout.Shards) && slices.Contains(layout.Shards[id].Founding, h.self.Member) {
		founders = layout.Shards[id].Founders
	}
	r := &Replica{node: h.local, peers: h.peers, id: id}
	r.heard.Store(new(time.Now()))
	r.syncing.Func, r.syncing.Timeout = r.syncOnce, Patience
	logger, channel := h.logger.With("shard", id), h.peers.network.Channel(fmt.Sprint("raft/", id))
	if r.feed, err = ingest.NewFeed(c.Kafka, sink{r, h.catalog}, logger); err != nil {
		return err
	}
	config := raftstore.Config{
		Dir: h.shardDir(id), ID: h.self.Member, Network: channel, Founders: founders,
		Rules: h.rules, ElectionTimeout: c.ElectionTimeout, SetAside: c.SetAside, Logger: logger,
		Index: index.Options{FS: c.FS, Cache: h.cache, History: c.History},
	}
	if id != catalog.Shard { // which must still be able to delete a tenant, or drain a node
		config.DiskReserve, config.Clock = c.DiskReserve, h.clock.Stamp
	}
	r.Shard = new(record.Shard)
	if r.Shard.Shard, err = raftstore.Open(config); err != nil {
		return errors.Join(fmt.Errorf("open %s: %w", shardName(id), err), channel.Close())
	}
	h.setReplica(id, r)
	ctx, cancel := context.WithCancel(h.ctx)
	r.work.Go(func() {
		<-r.Done()
		cancel()
	})
	r.work.Go(func() { r.keepInTouch(ctx) })
	r.work.Go(func() { h.lead(ctx, r) })
	return nil
}

// lead does a leader's duties, for each term in which the replica is one.
func (h *host) lead(ctx context.Context, r *Replica) {
	duties := h.shardDuties
	if r.id == catalog.Shard {
		duties = h.catalogDuties
	}
	for r.Await(ctx, r.Leads) == nil && ctx.Err() == nil {
		term := r.Term()
		leading, cancel := context.WithCancel(ctx)
		var running sync.WaitGroup
		for _, run := range duties {
			running.Go(func() { run(leading, r) })
		}
		_ = r.Await(ctx, func() bool { return term == 0 || r.Term() != term }) // or the replica stops
		cancel()
		running.Wait()
	}
}

func (h *host) close() (err error) {
	for _, r := range *h.replicas.Swap(&map[int]*Replica{}) {
		err = errors.Join(err, r.close())
	}
	h.cache.Close()
	return err
}
