package topic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/produce"
)

// Produce appends values under one key, all or none, and returns the position of
// the last once every in-sync replica has it. The partition is the one that
// Kafka's Java client would choose.
//
// It tries again while that is certain to add no second copy or, if repeatable
// says that a copy does no harm, after any passing failure.
func (t *Topic) Produce(ctx context.Context, key []byte, values [][]byte, repeatable bool) (Position, error) {
	const patience = 20 * time.Second
	for start := time.Now(); ; {
		last, sent, err := t.produce(ctx, key, values)
		code, coded := errors.AsType[kafka.Error](err)
		refused := code == kafka.NotLeaderForPartition || code == kafka.UnknownTopicOrPartition || code == kafka.NotEnoughReplicas
		switch {
		case err == nil || coded && !code.Temporary():
			return last, err
		case sent && !refused && !repeatable:
			return last, fmt.Errorf("the records may or may not have been written: %w", err)
		case time.Since(start) > patience:
			return last, err
		}
		t.Disconnect()
		select {
		case <-time.After(200 * time.Millisecond):
		case <-ctx.Done():
			return last, errors.Join(ctx.Err(), err)
		}
	}
}

func (t *Topic) produce(ctx context.Context, key []byte, values [][]byte) (last Position, sent bool, err error) {
	layout, err := t.layout(ctx, true)
	if err != nil {
		return last, false, err
	}
	partitions := make([]int, len(layout))
	for i := range partitions {
		partitions[i] = i
	}
	last.Partition = int32(kafka.Murmur2Balancer{}.Balance(kafka.Message{Key: key}, partitions...))
	records := make([]protocol.Record, len(values))
	for i, value := range values {
		records[i] = protocol.Record{Time: time.Now(), Key: protocol.NewBytes(key), Value: protocol.NewBytes(value)}
	}
	r, err := roundTrip[*produce.Response](ctx, t, &produce.Request{
		Acks: int16(kafka.RequireAll), Timeout: int32(requestTimeout.Milliseconds() / 2),
		Topics: []produce.RequestTopic{{Topic: t.Name, Partitions: []produce.RequestPartition{{
			Partition: last.Partition,
			RecordSet: protocol.RecordSet{Attributes: protocol.Snappy, Records: protocol.NewRecordReader(records...)},
		}}}},
	})
	if err != nil {
		return last, true, err
	} else if len(r.Topics) != 1 || len(r.Topics[0].Partitions) != 1 {
		return last, true, errors.New("the broker's answer lacks the partition")
	}
	answer := r.Topics[0].Partitions[0]
	last.Offset = answer.BaseOffset + int64(len(values)) - 1
	return last, true, kafkaError(answer.ErrorCode)
}
