package cluster

import (
	"context"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
)

// Feeds is the [source] that reads a Kafka topic. Every replica has an [ingest.Feed], and
// that of each shard's leader runs.
type Feeds struct {
	*local
	catalog *Catalog

	committedCall leaderCall[string, []ingest.Position]
	steerCall     leaderCall[Steering, Steered]
	statusCall    leaderCall[struct{}, FeedStatus]
}

func newFeeds(l *local, p *Peers, c *Catalog) *Feeds {
	f := &Feeds{
		local: l, catalog: c,
		committedCall: newLeaderCall(p, "/committed", (*Replica).committed, asks),
		steerCall:     newLeaderCall(p, "/steer", (*Replica).steer, changes),
		statusCall:    newLeaderCall(p, "/feed", (*Replica).feedStatus, asks),
	}
	c.prepare = f.seedNewShards
	return f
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

// All returns the status of every shard's feed, from its leader.
func (f *Feeds) All(ctx context.Context) []FeedStatus {
	var feeds []FeedStatus
	for _, id := range f.layout().Live() {
		s, err := f.statusCall.atLeader(ctx, id, struct{}{})
		if err != nil {
			s = FeedStatus{Shard: id, Topic: f.config.Kafka.Topic, Fault: err.Error()}
		}
		feeds = append(feeds, s)
	}
	return feeds
}

// Local returns the status of the feeds that this node runs.
func (f *Feeds) Local() []FeedStatus {
	var feeds []FeedStatus
	for id, r := range *f.replicas.Load() {
		if s, err := r.feedStatus(f.ctx, struct{}{}); id != catalog.Shard && r.Leads() && s.Topic != "" && err == nil {
			feeds = append(feeds, s)
		}
	}
	return feeds
}
