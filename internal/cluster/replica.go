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
	"github.com/rosette-index/rosette/internal/coalesce"
	"github.com/rosette-index/rosette/raftstore"
)

// A Replica is the node's copy of one shard, with the work that goes with it.
type Replica struct {
	*raftstore.Shard
	node *Node
	id   int
	feed *ingest.Feed

	// synced is the latest time at which the replica is known to have had all
	// that its shard had committed.
	synced    atomic.Pointer[time.Time]
	target    atomic.Uint64 // the position that the leader last told it to catch up with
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

// keepInTouch keeps the replica fresh for as long as it can reach a quorum.
func (r *Replica) keepInTouch(ctx context.Context) {
	for ctx.Err() == nil {
		interval := min(r.node.config.MaxStaleness/5, time.Second)
		if r.sync(ctx) != nil {
			interval = 20 * time.Millisecond
		}
		_ = pause(ctx, interval)
	}
}

// fresh reports whether the replica is within the staleness bound.
func (r *Replica) fresh() bool {
	synced := r.synced.Load()
	return synced != nil && time.Since(*synced) <= r.node.config.MaxStaleness
}

// sync returns once the replica has all that its shard committed before the call.
func (r *Replica) sync(ctx context.Context) error {
	if r.Leads() && len(r.Members()) == 1 { // nobody else can have anything
		r.syncedAt(time.Now())
		return nil
	}
	_, err := r.syncing.Do(ctx)
	return err
}

func (r *Replica) syncedAt(t time.Time) { r.synced.Store(&t) }

func (r *Replica) syncOnce(ctx context.Context) (struct{}, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.node.ctx, cancel)()
	asked := time.Now()
	b, err := barrierCall.atLeader(ctx, r.node, r.id, struct{}{})
	if err == nil {
		r.target.Store(b.Position)
		err = r.Await(ctx, func() bool { return r.Applied() >= b.Position })
	}
	if errors.Is(err, ErrUnavailable) {
		return struct{}{}, err
	} else if err != nil {
		return struct{}{}, unavailable("this node cannot catch up with %s: %v", shardName(r.id), err)
	}
	r.syncedAt(asked)
	r.feedFault.Store(&b.FeedFault)
	r.feed.ObserveOutage(b.FeedOutage, asked)
	if b.FeedAge != nil {
		r.feed.Observe(asked.Add(-*b.FeedAge))
	}
	return struct{}{}, nil
}

// A barrier is what a leader vouches for: its shard has committed nothing past
// Position, and by then its feed had all that the topic held FeedAge ago. An age
// means the same on any clock.
type barrier struct {
	Position  uint64
	FeedAge   *time.Duration
	FeedFault string

	FeedOutage *ingest.Outage `json:",omitempty"`
}

func (r *Replica) barrier(ctx context.Context, _ struct{}) (b barrier, err error) {
	synced := r.feed.Synced("")
	b.FeedOutage = r.feed.Outage()
	b.Position, err = r.Barrier(ctx)
	b.FeedAge = ageOf(synced)
	if fault := r.feed.Fault(); fault != nil {
		b.FeedFault = fault.Error()
	}
	return b, err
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
