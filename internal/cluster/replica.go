package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/coalesce"
	"github.com/rosette-index/rosette/raftstore"
)

// A Replica is the node's copy of one shard, with the work that goes with it.
type Replica struct {
	*raftstore.Shard
	node *Node
	id   int
	feed *ingest.Feed

	// synced is the latest time at which the replica is known to have had all
	// that its shard had acknowledged.
	synced    atomic.Pointer[time.Time]
	target    atomic.Uint64             // the position that the leader last told it to catch up with
	heard     atomic.Pointer[time.Time] // when a leader last did so, or else when it was opened
	syncing   coalesce.Call[struct{}]
	feedFault atomic.Pointer[string] // as the leader last reported it

	decoded  sync.Map // its records, by name
	users    atomic.Int64
	retired  atomic.Bool
	resigned atomic.Bool // the node is stopping, and should not be given leadership
	work     sync.WaitGroup
}

func (n *Node) openReplica(id int) (err error) {
	c := n.config
	var founders []string
	if layout := n.layout(); id == catalogShard && n.self.Founder {
		founders = []string{n.self.Member}
	} else if id < len(layout.Shards) && slices.Contains(layout.Shards[id].Founding, n.self.Member) {
		founders = layout.Shards[id].Founders
	}
	r := &Replica{node: n, id: id}
	r.heard.Store(new(time.Now()))
	r.syncing.Func, r.syncing.Timeout = r.syncOnce, patience
	logger, channel := n.logger.With("shard", id), n.network.Channel(fmt.Sprint("raft/", id))
	if r.feed, err = ingest.NewFeed(c.Kafka, sink{r}, logger); err != nil {
		return err
	}
	config := raftstore.Config{
		Dir: n.shardDir(id), ID: n.self.Member, Network: channel, Founders: founders,
		Rules: n.Rules, ElectionTimeout: c.ElectionTimeout, SetAside: c.SetAside, Logger: logger,
		Index: index.Options{FS: c.FS, Cache: n.cache, History: c.History},
	}
	if id != catalogShard { // which must still be able to delete a tenant, or drain a node
		config.DiskReserve, config.Clock = c.DiskReserve, n.stamp
	}
	if r.Shard, err = raftstore.Open(config); err != nil {
		return errors.Join(fmt.Errorf("open %s: %w", shardName(id), err), channel.Close())
	}
	n.setReplica(id, r)
	ctx, cancel := context.WithCancel(n.ctx)
	r.work.Go(func() {
		<-r.Done()
		cancel()
	})
	r.work.Go(func() { r.keepInTouch(ctx) })
	r.work.Go(func() { r.lead(ctx) })
	return nil
}

func (r *Replica) close() error {
	err := r.Stop()
	r.work.Wait()
	return errors.Join(err, r.Close())
}

// acquire returns the node's replica of a shard, whose files stay open until it
// is released, or nil.
func (n *Node) acquire(shard int) *Replica {
	r := n.replica(shard)
	if r == nil {
		return nil
	}
	if r.users.Add(1); r.retired.Load() {
		r.release()
		return nil
	}
	return r
}

func (r *Replica) release() { r.users.Add(-1) }

func (r *Replica) voters() (n int) {
	for _, m := range r.Members() {
		if m.Voter {
			n++
		}
	}
	return n
}

// lead does a leader's work, for each term in which the replica is one.
func (r *Replica) lead(ctx context.Context) {
	for r.Await(ctx, r.Leads) == nil && ctx.Err() == nil {
		term := r.Term()
		leading, cancel := context.WithCancel(ctx)
		var duties sync.WaitGroup
		duties.Go(func() { r.reconcile(leading) })
		duties.Go(func() { r.runUpgrade(leading) })
		if r.id == catalogShard {
			duties.Go(func() { r.runOutbox(leading) })
		} else {
			duties.Go(func() { r.runSweeps(leading) })
			duties.Go(func() { r.runFeed(leading) })
			duties.Go(func() { r.runJobs(leading) })
			if r.node.config.Upstream != nil {
				duties.Go(func() { r.runMirror(leading) })
			}
		}
		_ = r.Await(ctx, func() bool { return term == 0 || r.Term() != term }) // or the replica stops
		cancel()
		duties.Wait()
	}
}

// members returns the shard's members, as a leader knows them that is not stale.
func (r *Replica) members(ctx context.Context, _ struct{}) ([]raftstore.Member, error) {
	members := r.Members()
	_, err := r.Barrier(ctx) // which commits them too
	return members, err
}

// record returns one of the shard's records, as of the call or later.
func (r *Replica) record(ctx context.Context, name string) (raftstore.Record, error) {
	_, err := r.Barrier(ctx)
	return r.Record(name), err
}
