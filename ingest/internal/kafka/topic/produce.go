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
func (t *Topic) Produce(ctx context.Context, key []byte, values [][]byte, codec kafka.Compression, repeatable bool) (Position, error) {
	const patience = 20 * time.Second
	for start := time.Now(); ; {
		last, sent, err := t.produce(ctx, key, values, codec, repeatable)
		code, coded := errors.AsType[kafka.Error](err)
		if err == nil || coded && !code.Temporary() {
			return last, err
		}
		t.doubted.Store(true)
		// A broker checks its replicas before it appends. It may find that it has
		// lost the partition, or the lead of it, while it waits for them afterwards.
		if sent && code != kafka.NotEnoughReplicas && !repeatable {
			return last, fmt.Errorf("the records may or may not have been written: %w", err)
		} else if time.Since(start) > patience {
			return last, err
		}
		if sleep(ctx, doubtedLife) != nil {
			return last, errors.Join(ctx.Err(), err)
		}
	}
}

func (t *Topic) produce(ctx context.Context, key []byte, values [][]byte, codec kafka.Compression, repeatable bool) (last Position, sent bool, err error) {
	layout, err := t.Layout(ctx)
	if errors.Is(err, ErrNoTopic) { // which brokers may be set to create
		created := t.inquire(ctx, true)
		layout, err = created.layout, created.err
	}
	if err != nil {
		return last, false, err
	}
	last.Partition = PartitionOf(key, len(layout))
	broker := layout[last.Partition]
	if broker == "" {
		return last, false, leaderless(last.Partition)
	} else if err := sleep(ctx, t.pool.throttle(traffic{broker, protocol.Produce})); err != nil {
		return last, false, err
	}
	// With only one try, first make sure of the leader by a request that can be repeated.
	if !repeatable {
		answers, err := t.listOffsets(ctx, broker, []int32{last.Partition}, Last)
		if _, err := offsetIn(answers, last.Partition, err); err != nil {
			return last, false, err
		}
	}
	records := make([]protocol.Record, len(values))
	for i, value := range values {
		records[i] = protocol.Record{Time: time.Now(), Key: protocol.NewBytes(key), Value: protocol.NewBytes(value)}
	}
	r, err := roundTrip[*produce.Response](ctx, &t.pool, broker, &produce.Request{
		Acks: int16(kafka.RequireAll), Timeout: int32(requestTimeout.Milliseconds() / 2),
		Topics: []produce.RequestTopic{{Topic: t.Name, Partitions: []produce.RequestPartition{{
			Partition: last.Partition,
			RecordSet: protocol.RecordSet{Attributes: protocol.Attributes(codec), Records: protocol.NewRecordReader(records...)},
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
