package topic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

// A Position is a place in the topic.
type Position struct {
	Partition int32
	Offset    int64
}

func (p Position) String() string { return fmt.Sprintf("kafka:%d:%d", p.Partition, p.Offset) }

// A Record is a committed record. A tombstone has no Value, not even an empty one.
type Record struct {
	Position
	Time       time.Time
	Key, Value []byte
}

// Fingerprint tells a record from another that a later topic has at its offset.
func (r *Record) Fingerprint() uint32 {
	return crc32.Update(crc32.Update(uint32(r.Time.UnixMilli()), crc32.IEEETable, r.Key), crc32.IEEETable, r.Value)
}

// A Chunk is all the committed records of a partition in [From, Next).
type Chunk struct {
	Partition  int32
	From, Next int64
	Records    []Record
	// At some time after Asked, the partition ended at End and could be read up
	// to Stable. Between them is an open transaction, and whatever follows it.
	Stable, End int64
	Asked       time.Time
}

// An OutOfRangeError means that a partition does not have an offset.
type OutOfRangeError struct{ Position }

func (e *OutOfRangeError) Error() string {
	return fmt.Sprintf("partition %d has no offset %d", e.Partition, e.Offset)
}

// One fetch asks for at most fetchBytes, which may be compressed, and keeps keptBytes.
// Whatever the size, it gets at least one record.
const (
	fetchBytes = 1 << 20
	keptBytes  = 4 << 20
)

// Fetch reads partitions that share a broker, and waits a while if none has more.
// It returns a chunk of the first, and of as many others as fit, or else
// a [ThrottledError] without waiting.
func (t *Topic) Fetch(ctx context.Context, from []Position, wait time.Duration) ([]Chunk, error) {
	asked := time.Now()
	responses, err := t.fetch(ctx, from, wait, t.fetchSize.Load(), kafka.ReadCommitted)
	if err != nil {
		return nil, err
	}
	var chunks []Chunk
	room := keptBytes
	for i, r := range responses {
		if r == nil {
			continue
		}
		c := Chunk{Partition: r.Partition, From: from[i].Offset, Next: from[i].Offset, Stable: r.LastStableOffset, End: r.HighWatermark, Asked: asked}
		if err := c.read(r, &room); err != nil {
			return nil, fmt.Errorf("partition %d, offset %d: %w", c.Partition, c.Next, err)
		}
		chunks = append(chunks, c)
	}
	return chunks, nil
}

// fetch returns a response for each position, in their order. Any but the first
// may be nil, where the broker had no more room.
func (t *Topic) fetch(ctx context.Context, from []Position, wait time.Duration, size int32, isolation kafka.IsolationLevel) ([]*fetch.ResponsePartition, error) {
	broker, err := t.leaderOf(ctx, from[0].Partition)
	if err != nil {
		return nil, err
	} else if throttle := t.pool.throttle(traffic{broker, protocol.Fetch}); throttle > 0 {
		return nil, &ThrottledError{throttle}
	}
	asked := fetch.RequestTopic{Topic: t.Name}
	for _, p := range from {
		asked.Partitions = append(asked.Partitions, fetch.RequestPartition{
			Partition: p.Partition, CurrentLeaderEpoch: -1, FetchOffset: p.Offset, LogStartOffset: -1, PartitionMaxBytes: size,
		})
	}
	r, err := roundTrip[*fetch.Response](ctx, &t.pool, broker, &fetch.Request{
		ReplicaID: -1, SessionEpoch: -1, IsolationLevel: int8(isolation), Topics: []fetch.RequestTopic{asked},
		MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, MaxBytes: size,
	})
	var responses []*fetch.ResponsePartition
	if err == nil {
		if t.adapt(r.ThrottleTimeMs > 0); r.ThrottleTimeMs > 0 && r.ErrorCode == 0 && len(r.Topics) == 0 {
			return nil, &ThrottledError{throttleIn(r)}
		}
		responses, err = partitionsIn(r, from)
	}
	if err != nil && ctx.Err() == nil {
		t.doubted.Store(true)
	}
	return responses, err
}

func partitionsIn(r *fetch.Response, from []Position) ([]*fetch.ResponsePartition, error) {
	if r.ErrorCode != 0 || len(r.Topics) != 1 {
		return nil, cmp.Or(kafkaError(r.ErrorCode), errors.New("the broker's answer lacks the topic"))
	}
	responses, answered := make([]*fetch.ResponsePartition, len(from)), r.Topics[0].Partitions
	for i, p := range from {
		j := slices.IndexFunc(answered, func(a fetch.ResponsePartition) bool { return a.Partition == p.Partition })
		switch {
		case j < 0 && i == 0:
			return nil, fmt.Errorf("the broker's answer lacks partition %d", p.Partition)
		case j < 0:
			continue
		case answered[j].ErrorCode == int16(kafka.OffsetOutOfRange):
			return nil, &OutOfRangeError{p}
		case answered[j].ErrorCode != 0:
			return nil, fmt.Errorf("partition %d: %w", p.Partition, kafkaError(answered[j].ErrorCode))
		}
		responses[i] = &answered[j]
	}
	return responses, nil
}

// read takes a response's records, as long as there is room.
//
// The response lists aborted transactions by producer and first offset. From
// that offset, the producer's transactional batches are void until its marker.
func (c *Chunk) read(r *fetch.ResponsePartition, room *int) error {
	aborted := slices.SortedFunc(slices.Values(r.AbortedTransactions), func(a, b fetch.ResponseTransaction) int {
		return cmp.Compare(a.FirstOffset, b.FirstOffset)
	})
	void := map[int64]bool{}
	batches := batchesOf(r)
	for _, b := range batches {
		for record, err := range b.each(c.Partition) {
			if err != nil {
				return err
			} else if *room <= 0 || record.Offset >= c.Stable {
				return nil
			}
			for ; len(aborted) > 0 && aborted[0].FirstOffset <= record.Offset; aborted = aborted[1:] {
				void[aborted[0].ProducerID] = true
			}
			switch {
			case b.control:
				if isMarker(record, abortMarker) {
					delete(void, b.producer)
				}
			case record.Offset >= c.Next && (!b.transactional || !void[b.producer]):
				c.Records = append(c.Records, record)
				*room -= len(record.Value) + 256
			}
			c.Next = max(c.Next, record.Offset+1)
		}
		c.Next = max(c.Next, min(b.first+1, c.Stable))
	}
	// Compaction can take a batch's last records, and kafka-go does not say
	// where a batch ends. But the broker sends the batch that spans the offset
	// asked for, so if that brought nothing new, the offset itself is gone.
	if len(batches) > 0 && c.Next == c.From && c.Next < c.Stable && *room > 0 {
		c.Next++
	}
	return nil
}

// A batch is records that one producer wrote together.
type batch struct {
	records                protocol.RecordReader
	first, producer        int64
	transactional, control bool
}

func batchesOf(r *fetch.ResponsePartition) []batch {
	stream, _ := r.RecordSet.Records.(*protocol.RecordStream)
	if stream == nil {
		return nil
	}
	var batches []batch
	for _, records := range stream.Records {
		switch b := records.(type) {
		case *protocol.RecordBatch:
			batches = append(batches, batch{b, b.BaseOffset, b.ProducerID, b.Attributes.Transactional(), false})
		case *protocol.ControlBatch:
			batches = append(batches, batch{b, b.BaseOffset, b.ProducerID, true, true})
		default: // a format from before transactions
			batches = append(batches, batch{records: records, first: -1})
		}
	}
	return batches
}

func (b batch) each(partition int32) func(yield func(Record, error) bool) {
	return func(yield func(Record, error) bool) {
		for {
			r, err := b.records.ReadRecord()
			if errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				yield(Record{}, err)
				return
			}
			key, keyErr := take(r.Key)
			value, valueErr := take(r.Value)
			if !yield(Record{Position{partition, r.Offset}, r.Time, key, value}, cmp.Or(keyErr, valueErr)) {
				return
			}
		}
	}
}

// take copies and releases a key or a value. Only a null one is nil.
func take(b protocol.Bytes) ([]byte, error) {
	if b == nil {
		return nil, nil
	}
	data := make([]byte, b.Len())
	_, err := io.ReadFull(b, data)
	return data, cmp.Or(err, b.Close())
}

// The types of control record that end a transaction.
const (
	abortMarker  = 0
	commitMarker = 1
)

func isMarker(r Record, kind byte) bool { return len(r.Key) == 4 && r.Key[2] == 0 && r.Key[3] == kind }
