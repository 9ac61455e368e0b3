package ingest

import (
	"context"
	"log/slog"

	"github.com/rosette-index/rosette/ingest/internal/kafka"
)

// A Feed keeps a sink's tenants current from a Kafka topic, applying each record
// exactly once and in order.
type Feed struct{ feed *kafka.Feed }

// NewFeed returns the feed of a sink. With no brokers it reads nothing, and
// still knows which tenants were fed.
func NewFeed(k Kafka, sink Sink, logger *slog.Logger) (_ *Feed, err error) {
	if k.given() {
		k.shared, err = k.client()
	}
	return &Feed{kafka.NewFeed(k.shared, k.Heartbeats, innerSink{sink}, commitAsideOf(sink), logger)}, err
}

// Run reads the topic until ctx ends, through any failure. Of all the replicas
// of a sink, only the one that can commit should run its feed.
func (f *Feed) Run(ctx context.Context) { f.feed.Run(ctx) }

// Place returns where the feed is in the topic, for [Feed.Begin] by another.
func (f *Feed) Place() ([]byte, error) { return f.feed.Place() }

// Begin has a feed that has never read anything start from another's place.
func (f *Feed) Begin(ctx context.Context, place []byte) error { return f.feed.Begin(ctx, place) }

// Handoff returns a tenant's place in the topic, for [Feed.Adopt] by the feed of
// another sink. It must be taken before the copy of the tenant that goes with it.
func (f *Feed) Handoff(tenant string) ([]byte, error) { return f.feed.Handoff(tenant) }

// Adopt has a tenant that the sink claims to [Hold] read on from where another feed left it.
func (f *Feed) Adopt(ctx context.Context, tenant string, handoff []byte) error {
	return f.feed.Adopt(ctx, tenant, handoff)
}
