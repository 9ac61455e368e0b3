// Package topic reads one Kafka topic by its wire protocol.
//
// It does not use kafka-go's Reader, which delivers the records of aborted
// transactions, jumps over expired offsets, and can panic on a batch that
// compaction has emptied. Each of those would be a wrong answer here. Nor does it
// use that library's Transport, which knows nothing of throttles or of SASL
// sessions that expire, and hides a failure to learn the topic's layout.
package topic

import (
	"context"
	"crypto/tls"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/describeconfigs"
	"github.com/segmentio/kafka-go/sasl"
	"golang.org/x/sync/singleflight"
)

// A Topic is a client of one topic. It is safe for concurrent use, and does nothing
// between calls.
type Topic struct {
	Name  string
	seeds []string
	pool  pool

	known     atomic.Pointer[inquiry]
	doubted   atomic.Bool // a request has failed since, so a leader may have moved
	inquiring singleflight.Group

	fetchSize atomic.Int32
}

// New returns a client, which connects when it is first used.
func New(brokers []string, name string, secure *tls.Config, login sasl.Mechanism) *Topic {
	t := &Topic{Name: name, pool: pool{secure: secure, login: login, idle: map[string][]*conn{}, throttles: map[traffic]time.Time{}}}
	for _, address := range brokers {
		t.seeds = append(t.seeds, kafka.TCP(address).String()) // which supplies the usual port
	}
	t.known.Store(&inquiry{})
	t.fetchSize.Store(fetchBytes)
	return t
}

// Disconnect closes the connections that are not in use. Later calls open others.
func (t *Topic) Disconnect() { t.pool.closeIdle("") }

func kafkaError(code int16) error {
	if code == 0 {
		return nil
	}
	return kafka.Error(code)
}

// IsAnswer reports whether an error is a broker's answer, and not a failure to get one.
func IsAnswer(err error) bool {
	_, coded := errors.AsType[kafka.Error](err)
	_, throttled := errors.AsType[*ThrottledError](err)
	return coded || throttled || errors.Is(err, ErrNoTopic)
}

// Compacted reports whether the brokers are set to keep only each key's last record.
func (t *Topic) Compacted(ctx context.Context) (bool, error) {
	const setting = "cleanup.policy"
	if _, err := t.Layout(ctx); err != nil {
		return false, err
	}
	r, err := roundTrip[*describeconfigs.Response](ctx, &t.pool, t.known.Load().broker, &describeconfigs.Request{Resources: []describeconfigs.RequestResource{
		{ResourceType: int8(kafka.ResourceTypeTopic), ResourceName: t.Name, ConfigNames: []string{setting}},
	}})
	if err != nil {
		return false, err
	}
	for _, resource := range r.Resources {
		if err := kafkaError(resource.ErrorCode); err != nil {
			return false, err
		}
		for _, e := range resource.ConfigEntries {
			if e.ConfigName == setting {
				return strings.Contains(e.ConfigValue, "compact"), nil // it is a list
			}
		}
	}
	return false, errors.New("the broker's answer lacks " + setting)
}
