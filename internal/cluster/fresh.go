package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// keepInTouch keeps the replica fresh for as long as it can reach a quorum, and applies
// within the bound what its leader has acknowledged. While a slow entry holds up the
// leader too, nothing is acknowledged, and so no replica grows stale.
func (r *Replica) keepInTouch(ctx context.Context) {
	bound := r.node.config.MaxStaleness
	for ctx.Err() == nil {
		interval, asked := min(bound/5, time.Second), time.Now()
		asking, cancel := context.WithTimeout(ctx, Patience)
		b, err := r.peers.barrier.atLeader(asking, r.id, barrierRequest{OnlyAcknowledged: true})
		if cancel(); err != nil {
			interval = 20 * time.Millisecond
		} else {
			// It asks again meanwhile, so that a steady lag within the bound is not taken for more.
			r.work.Go(func() {
				inTime, cancel := context.WithTimeout(ctx, bound)
				defer cancel()
				_ = r.reach(inTime, b, asked) // or else it grows stale
			})
		}
		_ = wait.For(ctx, interval)
	}
}

// fresh reports whether the replica is within the staleness bound.
func (r *Replica) fresh() bool {
	synced := r.synced.Load()
	return synced != nil && time.Since(*synced) <= r.node.config.MaxStaleness
}

// sync returns once the replica has all that its shard committed before the call.
func (r *Replica) sync(ctx context.Context) error {
	if r.Alone() {
		r.syncedAt(time.Now())
		return nil
	}
	_, err := r.syncing.Do(ctx)
	return err
}

// syncedAt reports whether a time is the latest yet.
func (r *Replica) syncedAt(t time.Time) bool {
	for {
		if last := r.synced.Load(); last != nil && last.After(t) {
			return false
		} else if r.synced.CompareAndSwap(last, &t) {
			return true
		}
	}
}

func (r *Replica) syncOnce(ctx context.Context) (struct{}, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.node.ctx, cancel)()
	asked := time.Now()
	// The witness is given after all the reads that share this run have begun.
	b, err := r.peers.barrier.atLeader(ctx, r.id, barrierRequest{Reader: r.Witness()})
	if err == nil {
		err = r.reach(ctx, b, asked)
	}
	if err != nil && !errors.Is(err, refusal.ErrUnavailable) {
		err = refusal.Unavailable("this node cannot catch up with %s: %v", shardName(r.id), err)
	}
	return struct{}{}, err
}

// reach waits until the replica has applied a barrier, and so is as fresh as when it asked for it.
func (r *Replica) reach(ctx context.Context, b barrier, asked time.Time) error {
	r.target.Store(b.Position)
	r.heard.Store(&asked)
	if err := r.Await(ctx, func() bool { return r.Applied() >= b.Position }); err != nil {
		return err
	}
	if r.syncedAt(asked) {
		r.feedFault.Store(&b.FeedFault)
	}
	r.feed.ObserveOutage(b.FeedOutage, asked)
	if b.FeedAge != nil {
		r.feed.Observe(asked.Add(-*b.FeedAge))
	}
	return nil
}

type barrierRequest struct {
	// OnlyAcknowledged is enough for freshness. An older leader ignores it, and vouches for more.
	OnlyAcknowledged bool
	// Reader is the replica that asks. An older one leaves it out, and an older leader ignores it.
	Reader raftstore.Witness `json:",omitzero"`
}

// A barrier is what a leader vouches for: its shard has committed, or acknowledged, nothing
// past Position, and by then its feed had all that the topic held FeedAge ago. An age
// means the same on any clock.
type barrier struct {
	Position  uint64
	FeedAge   *time.Duration
	FeedFault string

	FeedOutage *ingest.Outage `json:",omitempty"`
}

func (r *Replica) barrier(ctx context.Context, request barrierRequest) (b barrier, err error) {
	synced := r.feed.Synced("")
	b.FeedOutage = r.feed.Outage()
	if request.OnlyAcknowledged {
		b.Position, err = r.Acknowledged(ctx)
	} else {
		b.Position, err = r.ReadIndex(ctx, request.Reader)
	}
	b.FeedAge = ageOf(synced)
	if fault := r.feed.Fault(); fault != nil {
		b.FeedFault = fault.Error()
	}
	return b, err
}
