package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/segmentio/kafka-go"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/changelog"
	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
)

// codecs are in the order of their numbers in Kafka's protocol.
var codecs = []string{"none", "gzip", "snappy", "lz4", "zstd"}

// A Producer publishes changelog entries. It is safe for concurrent use, but the
// order of one tenant's entries is that of calls that do not overlap.
type Producer struct {
	topic *topic.Topic
	codec kafka.Compression
}

// NewProducer returns a producer, which connects when it is first used.
func NewProducer(k Kafka) (*Producer, error) {
	i := slices.Index(codecs, strings.ToLower(cmp.Or(k.Compression, "snappy")))
	if i < 0 {
		return nil, fmt.Errorf("unknown compression %q: use one of %s", k.Compression, strings.Join(codecs, ", "))
	}
	t, err := k.client()
	return &Producer{t, kafka.Compression(i)}, err
}

// Close closes the producer's connections.
func (p *Producer) Close() { p.topic.Disconnect() }

// Publish appends a tenant's entries in order, and returns the bound at which a
// read sees them. It publishes none if any is malformed. After an error, the
// first few may have been published; entries with a sequence can be sent again.
func (p *Producer) Publish(ctx context.Context, tenant string, entries ...Entry) (bound string, err error) {
	if err := index.CheckTenantName(tenant); err != nil {
		return "", err
	} else if len(entries) == 0 {
		return "", errors.New("there are no entries to publish")
	}
	values, repeatable := make([][]byte, len(entries)), true
	for i, e := range entries {
		if _, err = e.Transaction(); err == nil {
			values[i], err = json.Marshal(e)
		}
		if err != nil {
			return "", fmt.Errorf("entry %d: %w", i+1, err)
		}
		repeatable = repeatable && e.Sequence != 0
	}
	for len(values) > 0 {
		const framing = 32
		n, size := 1, len(values[0])
		for ; n < len(values) && size+len(values[n])+n*(framing+len(tenant)) < changelog.MaxRecordSize; n++ {
			size += len(values[n])
		}
		last, err := p.topic.Produce(ctx, []byte(tenant), values[:n], p.codec, repeatable)
		if err != nil {
			return "", fmt.Errorf("publish to %s: %w", p.topic.Name, err)
		}
		bound, values = last.String(), values[n:]
	}
	return bound, nil
}
