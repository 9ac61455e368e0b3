package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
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
func (n *Node) Steer(ctx context.Context, s Steering) (Steered, error) {
	if s.Tenant == ingest.BadKey {
		return steerCall.atLeader(ctx, n, n.layout().first(), s)
	}
	if n.Upstream(s.Tenant) != nil {
		return Steered{}, refuse(ingest.WrongState, "tenant %q follows an upstream: first start every node without --follow-spicedb", s.Tenant)
	}
	catalog, err := n.syncCatalog(ctx)
	if err != nil {
		return Steered{}, err
	}
	t, _, err := existing(catalog, s.Tenant)
	if err != nil {
		return Steered{}, err
	}
	if settled, err := n.settle(ctx, t); err != nil {
		return Steered{}, err
	} else if !settled {
		return Steered{}, unavailable("tenant %q is being moved", t.Name)
	}
	return steerCall.atLeader(ctx, n, t.Shard, s)
}

// ResetFeeds resets the feeds that have lost records, and returns their shards.
func (n *Node) ResetFeeds(ctx context.Context) (shards []int, err error) {
	if _, err := n.syncCatalog(ctx); err != nil {
		return nil, err
	}
	for _, id := range n.layout().live() {
		done, failure := steerCall.atLeader(ctx, n, id, Steering{Action: reset})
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
	if err != nil && !isRefusal(err) && !errors.Is(err, raftstore.ErrOutcomeUnknown) && !errors.Is(err, raftstore.ErrNotLeader) {
		err = unavailable("%v", err)
	}
	return done, err
}

// FeedStatus is where one shard's feed stands. An age is nil if it has no end.
type FeedStatus struct {
	Shard      int
	Topic      string
	Fault      string
	Halted     bool
	Age        *time.Duration
	Applied    uint64
	Partitions []ingest.PartitionStatus
	Backlogs   []Backlog
	Unchecked  uint64
	Warnings   []string
}

// A Backlog is a tenant that is halted, or is catching up.
type Backlog struct {
	Tenant string
	Halt   *ingest.Halt
	Lag    int64
	Age    *time.Duration
}

func ageOf(t time.Time) *time.Duration {
	if t.IsZero() {
		return nil
	}
	return new(time.Since(t))
}

func (r *Replica) feedStatus(context.Context, struct{}) (FeedStatus, error) {
	s, err := r.feed.Status()
	status := FeedStatus{Shard: r.id, Topic: s.Topic, Halted: s.Halted, Age: ageOf(s.Synced), Applied: s.Applied, Partitions: s.Partitions}
	if status.Unchecked, status.Warnings = s.Unchecked, s.Warnings; s.Fault != nil {
		status.Fault = s.Fault.Error()
	}
	for _, b := range s.Backlogs {
		status.Backlogs = append(status.Backlogs, Backlog{b.Tenant, b.Halt, b.Lag, ageOf(b.Synced)})
	}
	return status, err
}

// Feeds returns the status of every shard's feed, from its leader.
func (n *Node) Feeds(ctx context.Context) []FeedStatus {
	var feeds []FeedStatus
	for _, id := range n.layout().live() {
		s, err := feedStatusCall.atLeader(ctx, n, id, struct{}{})
		if err != nil {
			s = FeedStatus{Shard: id, Topic: n.config.Kafka.Topic, Fault: err.Error()}
		}
		feeds = append(feeds, s)
	}
	return feeds
}

// LocalFeeds returns the status of the feeds that this node runs.
func (n *Node) LocalFeeds() []FeedStatus {
	var feeds []FeedStatus
	for id, r := range *n.replicas.Load() {
		if s, err := r.feedStatus(n.ctx, struct{}{}); id != catalogShard && r.Leads() && s.Topic != "" && err == nil {
			feeds = append(feeds, s)
		}
	}
	return feeds
}
