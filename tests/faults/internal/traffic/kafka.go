//go:build faults

package traffic

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

// There are so few partitions that tenants of different shards share them.
const topic, partitions = "changelog", 2

// A Broker is Kafka in this process. It suffers no faults.
type Broker struct {
	fake     *kfake.Cluster
	producer *kgo.Client
}

// StartBroker starts a broker on loopback.
func StartBroker() (*Broker, error) {
	fake, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(partitions, topic))
	if err != nil {
		return nil, err
	}
	producer, err := kgo.NewClient(kgo.SeedBrokers(fake.ListenAddrs()...), kgo.DefaultProduceTopic(topic),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0))
	if err != nil {
		fake.Close()
		return nil, err
	}
	return &Broker{fake, producer}, nil
}

// Flags returns what makes a node follow the broker.
func (b *Broker) Flags() []string {
	return []string{"--kafka-brokers", strings.Join(b.fake.ListenAddrs(), ","), "--kafka-topic", topic}
}

// Close stops the broker.
func (b *Broker) Close() {
	b.producer.Close()
	b.fake.Close()
}

const schemaSequence = 1

type entry struct {
	Sequence uint64   `json:"sequence,omitempty"`
	Schema   string   `json:"schema,omitempty"`
	Touch    []string `json:"touch,omitempty"`
	Delete   []string `json:"delete,omitempty"`
}

// produce sends an entry, numbered if the tenant has sequences, and returns its positions.
func (b *Broker) produce(ctx context.Context, j *journal, sequence uint64, e entry) (positions []string, err error) {
	if j.Source == KafkaWithSequences {
		e.Sequence, positions = sequence, []string{fmt.Sprint("seq:", sequence)}
	}
	record := &kgo.Record{Partition: j.partition, Key: []byte(j.Name)}
	if record.Value, err = json.Marshal(e); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, rig.Patience)
	defer cancel()
	if err := b.producer.ProduceSync(ctx, record).FirstErr(); err != nil {
		return nil, err
	}
	return append(positions, fmt.Sprintf("kafka:%d:%d", record.Partition, record.Offset)), nil
}

// produce is a fed tenant's only writer, so its writes are in the order of the topic.
func (t *Traffic) produce(ctx context.Context, j *journal, random *rand.Rand) {
	w := j.plan(random)
	sequence := schemaSequence + uint64(w.ID)
	e := entry{Touch: append(nestings(w.Grant), receipt(w.ID)), Delete: nestings(w.Revoke)}
	w.Call = model.Call{Node: "kafka", Start: t.Now(), Outcome: model.Succeeded}
	positions, err := t.broker.produce(ctx, j, sequence, e)
	w.End = t.Now()
	if err == nil && j.Source == KafkaWithSequences && random.IntN(10) == 0 {
		_, err = t.broker.produce(ctx, j, sequence, e) // as a connector does after a restart
	}
	if err != nil {
		w.Outcome, w.Error = model.Unexpected, err.Error()
	}
	j.wrote(w, positions...)
}
