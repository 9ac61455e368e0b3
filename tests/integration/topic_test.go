//go:build integration

package integration_test

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// A topic is a test's own on the real broker. Records are written by franz-go or
// kcat, so that the reader is not tested against its own library.
type topic struct {
	t        testing.TB
	name     string
	producer *kgo.Client
	admin    *kadm.Client
}

// newTopic makes a topic with settings of the form name=value.
func newTopic(t testing.TB, partitions int32, settings ...string) *topic {
	t.Helper()
	requireBroker(t)
	k := &topic{t: t, name: freshName("test")}
	k.admin = kadm.NewClient(k.client())
	k.create(partitions, settings...)
	t.Cleanup(k.delete)
	return k
}

func (k *topic) create(partitions int32, settings ...string) {
	k.t.Helper()
	config := map[string]*string{}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		config[name] = &value
	}
	_, err := k.admin.CreateTopic(k.t.Context(), partitions, 1, config, k.name)
	check(k.t, err)
	k.producer = k.client() // an older one would hold on to a deleted topic's id
}

// setCleanupPolicy returns once the broker has taken it up.
func (k *topic) setCleanupPolicy(policy string) {
	k.t.Helper()
	done, err := k.admin.AlterTopicConfigs(k.t.Context(), []kadm.AlterConfig{{Name: "cleanup.policy", Value: &policy}}, k.name)
	check(k.t, err)
	check(k.t, done[0].Err)
	eventually(k.t, func() error {
		described, err := k.admin.DescribeTopicConfigs(k.t.Context(), k.name)
		check(k.t, err)
		if !slices.ContainsFunc(described[0].Configs, func(c kadm.Config) bool { return c.Key == "cleanup.policy" && c.MaybeValue() == policy }) {
			return errors.New("the broker has the old policy")
		}
		return nil
	})
}

func (k *topic) delete() {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	_, err := k.admin.DeleteTopic(ctx, k.name)
	check(k.t, err)
}

func (k *topic) client(options ...kgo.Opt) *kgo.Client {
	c, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(brokerAddr), kgo.DefaultProduceTopic(k.name), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.MetadataMinAge(20 * time.Millisecond), kgo.RecordDeliveryTimeout(30 * time.Second),
		kgo.ManualFlushing(), kgo.MaxBufferedRecords(1 << 20),
	}, options...)...)
	check(k.t, err)
	k.t.Cleanup(c.Close)
	return c
}

func keyed(partition int32, key string, values ...string) (records []*kgo.Record) {
	for _, value := range values {
		records = append(records, &kgo.Record{Partition: partition, Key: []byte(key), Value: []byte(value)})
	}
	return records
}

// send produces a tenant's entries, and returns the position of the last.
func (k *topic) send(partition int32, tenant string, values ...string) string {
	k.t.Helper()
	return k.sendBy(k.producer, keyed(partition, tenant, values...))
}

// sendBy produces records in one batch, if they fit in one.
func (k *topic) sendBy(producer *kgo.Client, records []*kgo.Record) string {
	k.t.Helper()
	done := kgo.AbortingFirstErrPromise(producer)
	for _, r := range records {
		producer.Produce(k.t.Context(), r, done.Promise())
	}
	check(k.t, errors.Join(producer.Flush(k.t.Context()), done.Err()))
	last := records[len(records)-1]
	return fmt.Sprintf("kafka:%d:%d", last.Partition, last.Offset)
}

func (k *topic) transactor() *kgo.Client { return k.client(kgo.TransactionalID(freshName("tx"))) }

// begin sends records in a transaction, and returns the function that ends it.
func (k *topic) begin(transactor *kgo.Client, records []*kgo.Record) (end func(kgo.TransactionEndTry)) {
	k.t.Helper()
	check(k.t, transactor.BeginTransaction())
	k.sendBy(transactor, records)
	return func(how kgo.TransactionEndTry) { check(k.t, transactor.EndTransaction(k.t.Context(), how)) }
}

// kcat produces lines with librdkafka.
func (k *topic) kcat(partition int32, tenant string, lines []string, flags ...string) error {
	ctx, cancel := context.WithTimeout(k.t.Context(), time.Minute)
	defer cancel()
	c := exec.CommandContext(ctx, "kcat", append([]string{
		"-P", "-b", brokerAddr, "-t", k.name, "-p", strconv.Itoa(int(partition)), "-k", tenant, "-X", "topic.metadata.refresh.fast.interval.ms=20",
	}, flags...)...)
	c.Stdin, c.SysProcAttr = strings.NewReader(strings.Join(lines, "\n")+"\n"), childAttributes
	if output, err := c.CombinedOutput(); err != nil {
		return fmt.Errorf("kcat: %w\n%s", err, output)
	}
	return nil
}

// expire moves the beginning of partition 0, as retention does.
func (k *topic) expire(before int64) {
	var offsets kadm.Offsets
	offsets.AddOffset(k.name, 0, before, -1)
	done, err := k.admin.DeleteRecords(k.t.Context(), offsets)
	check(k.t, errors.Join(err, done.Error()))
}

// batches returns partition 0 as the broker stores it, so that a test can show
// that it has made what it means to test.
func (k *topic) batches() (batches []kmsg.RecordBatch) {
	k.t.Helper()
	details, err := k.admin.ListTopics(k.t.Context(), k.name)
	check(k.t, err)
	partition := kmsg.NewFetchRequestTopicPartition()
	for partition.PartitionMaxBytes = 1 << 20; ; {
		request := kmsg.NewPtrFetchRequest()
		request.Topics = []kmsg.FetchRequestTopic{
			{Topic: k.name, TopicID: details[k.name].ID, Partitions: []kmsg.FetchRequestTopicPartition{partition}},
		}
		response, err := request.RequestWith(k.t.Context(), k.producer.SeedBrokers()[0])
		check(k.t, err)
		data := response.Topics[0].Partitions[0].RecordBatches
		if len(data) == 0 {
			return batches
		}
		const offsetAndLength = 8 + 4
		for len(data) > 0 {
			var b kmsg.RecordBatch
			check(k.t, b.ReadFrom(data))
			batches, data = append(batches, b), data[offsetAndLength+b.Length:]
			partition.FetchOffset = b.FirstOffset + int64(b.LastOffsetDelta) + 1
		}
	}
}
