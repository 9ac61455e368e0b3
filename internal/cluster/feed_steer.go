package cluster

import (
	"context"
	"errors"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A Steering is an order to a shard's feed. Its fields are the arguments of the
// method of [ingest.Feed] that its action names.
type Steering struct {
	Action   Action
	Tenant   string
	By       index.Author
	Repairs  []ingest.Entry
	Sequence uint64
	From     []ingest.Position
	Handoff  []byte
}

// An Action is a way to steer a feed.
type Action string

// The actions.
const (
	Retry   Action = "retry"
	Skip    Action = "skip"
	Reload  Action = "reload"
	Start   Action = "start"
	Release Action = "release"
	reset   Action = "reset"
	adopt   Action = "adopt"
	begin   Action = "begin"
	locate  Action = "locate"
)

// Steered says what an order did.
type Steered struct {
	Halt  *ingest.Halt // the one that it ended
	Reset bool
	Place []byte
}

// Steer gives an order about one tenant to the feed of its shard.
func (f *Feeds) Steer(ctx context.Context, s Steering) (Steered, error) {
	if s.Tenant == ingest.BadKey {
		return f.steerCall.atLeader(ctx, f.layout().First(), s)
	}
	if f.upstream(s.Tenant) != nil {
		return Steered{}, refusal.New(ingest.WrongState, "tenant %q follows an upstream: first start every node without --follow-spicedb", s.Tenant)
	}
	state, err := f.catalog.Sync(ctx)
	if err != nil {
		return Steered{}, err
	}
	t, _, err := state.Existing(s.Tenant)
	if err != nil {
		return Steered{}, err
	}
	if settled, err := f.catalog.settle(ctx, t); err != nil {
		return Steered{}, err
	} else if !settled {
		return Steered{}, refusal.Unavailable("tenant %q is being moved", t.Name)
	}
	return f.steerCall.atLeader(ctx, t.Shard, s)
}

// Reset resets the feeds that have lost records, and returns their shards.
func (f *Feeds) Reset(ctx context.Context) (shards []int, err error) {
	if _, err := f.catalog.Sync(ctx); err != nil {
		return nil, err
	}
	for _, id := range f.layout().Live() {
		done, failure := f.steerCall.atLeader(ctx, id, Steering{Action: reset})
		if err = errors.Join(err, failure); done.Reset {
			shards = append(shards, id)
		}
	}
	return shards, err
}

func (r *Replica) steer(ctx context.Context, s Steering) (done Steered, err error) {
	var repairs []*index.Transaction
	for _, e := range s.Repairs {
		tx, err := e.Transaction()
		if err != nil {
			return done, err
		}
		tx.Author.Key, tx.Author.Address, repairs = s.By.Key, s.By.Address, append(repairs, tx)
	}
	switch s.Action {
	case Retry:
		done.Halt, err = r.feed.Retry(ctx, s.Tenant, repairs...)
	case Skip:
		done.Halt, err = r.feed.Skip(ctx, s.Tenant, s.By, repairs...)
	case Reload:
		repairs[0].Author = s.By
		done.Halt, err = r.feed.Reload(ctx, s.Tenant, s.Sequence, repairs[0])
	case Start:
		err = r.feed.Start(ctx, s.Tenant, s.Sequence, s.From...)
	case Release:
		err = r.feed.Release(ctx, s.Tenant)
	case reset:
		done.Reset, err = r.feed.Reset(ctx)
	case begin:
		err = r.feed.Begin(ctx, s.Handoff)
	case locate:
		done.Place, err = r.feed.Place()
	case adopt:
		err = r.feed.Adopt(ctx, s.Tenant, s.Handoff)
	}
	if err != nil && !refusal.Is(err) && !errors.Is(err, raftstore.ErrOutcomeUnknown) && !errors.Is(err, raftstore.ErrNotLeader) {
		err = refusal.Unavailable("%v", err)
	}
	return done, err
}
