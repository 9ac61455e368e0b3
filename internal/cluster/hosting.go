package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/rosette-index/rosette/raftstore"
)

// Each replica has a directory under shardsDir, named by its shard's id. One that
// is being deleted is renamed first, so that a crash leaves no half of one.
const (
	shardsDir = "shards"
	trashDir  = "trash"
)

func (n *Node) shardDir(id int) string {
	return n.config.FS.PathJoin(n.config.Dir, shardsDir, strconv.Itoa(id))
}

// openStored opens the replicas that are on disk, the catalog first.
func (n *Node) openStored() error {
	files := n.config.FS
	if err := files.RemoveAll(files.PathJoin(n.config.Dir, trashDir)); err != nil {
		return err
	}
	names, err := files.List(files.PathJoin(n.config.Dir, shardsDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	slices.Sort(names)
	for _, name := range names {
		if id, err := strconv.Atoi(name); err == nil {
			if err := n.openReplica(id); err != nil {
				return err
			}
		}
	}
	return nil
}

// run is the hosting loop. It gets the node into its cluster, and then keeps
// open the replicas that the node should have.
func (n *Node) run() {
	began := time.Now()
	var entered bool
	var trouble string
	for n.ctx.Err() == nil {
		ctx, cancel := context.WithTimeout(n.ctx, 5*time.Second)
		var changed <-chan struct{}
		if catalog := n.replica(catalogShard); catalog != nil {
			changed = catalog.Changed()
		}
		var err error
		if !entered {
			if entered, err = n.enter(ctx); isRefusal(err) {
				n.stop(err)
			}
		}
		if catalog := n.replica(catalogShard); catalog != nil {
			err = errors.Join(err, n.finishForming(ctx, catalog, time.Since(began)))
			n.host(ctx)
		}
		cancel()
		if err != nil && err.Error() != trouble && n.ctx.Err() == nil && time.Since(began) > time.Second {
			trouble = err.Error()
			n.logger.Warn("not in the cluster yet", "cause", err)
		}
		interval := time.Second
		if !entered || n.layout().Forming != nil {
			interval = 50 * time.Millisecond
		}
		select {
		case <-n.ctx.Done():
		case <-changed:
		case <-time.After(interval):
		}
	}
}

func (n *Node) host(ctx context.Context) {
	layout := n.layout()
	for id := range layout.Shards {
		_, wanted := layout.wanted(id)[n.self.Member]
		var err error
		switch r := n.replica(id); {
		case r == nil && wanted:
			err = n.openReplica(id)
		case r == nil:
		case r.retired.Load():
			err = n.deleteReplica(r)
		case !layout.has(id): // nothing can ask for it back, and it may have no leader left
			err = n.retire(r)
		case r.Err() != nil:
			err = fmt.Errorf("%s: %w", shardName(id), r.Err())
		case !wanted && id != catalogShard && n.dismissed(ctx, r):
			err = n.retire(r)
		}
		if err != nil {
			n.stop(err)
			return
		}
	}
}

// dismissed reports whether a replica's data can go: its leader has let it go,
// and the newest layout will not ask for it back.
func (n *Node) dismissed(ctx context.Context, r *Replica) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	members, err := membersCall.atLeader(ctx, n, r.id, struct{}{})
	if err != nil || slices.ContainsFunc(members, func(m raftstore.Member) bool { return m.ID == n.self.Member }) {
		return false
	}
	if _, err := n.syncCatalog(ctx); err != nil {
		return false
	}
	_, wanted := n.layout().wanted(r.id)[n.self.Member]
	return !wanted
}

func (n *Node) retire(r *Replica) error {
	r.retired.Store(true)
	return errors.Join(r.Stop(), n.deleteReplica(r))
}

// deleteReplica deletes a retired replica, unless a request is still reading it.
func (n *Node) deleteReplica(r *Replica) error {
	if r.users.Load() > 0 {
		return nil
	}
	n.setReplica(r.id, nil)
	files := n.config.FS
	trash := files.PathJoin(n.config.Dir, trashDir)
	if err := errors.Join(r.close(), files.Rename(n.shardDir(r.id), trash)); err != nil {
		return err
	}
	n.logger.Info("gave up a replica", "shard", r.id)
	return errors.Join(syncDir(files, files.PathDir(n.shardDir(r.id))), files.RemoveAll(trash))
}

func (n *Node) setReplica(id int, r *Replica) {
	replicas := maps.Clone(*n.replicas.Load())
	if replicas[id] = r; r == nil {
		delete(replicas, id)
	}
	n.replicas.Store(&replicas)
}
