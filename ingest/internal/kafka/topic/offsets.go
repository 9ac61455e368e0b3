package topic

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/listoffsets"
)

// An End is one end of a partition.
type End int

// The ends of a partition.
const (
	First  End = iota // the oldest offset that it has
	Stable            // the offset up to which no transaction is open
	Last              // the offset after its last replicated record
)

// offsetsTimeout is how long one silent broker may keep the others' answers waiting.
const offsetsTimeout = 4 * time.Second

// Offsets returns one end of every partition. Where it cannot be had, the offset is
// -1 and the partition's fault says why.
func (t *Topic) Offsets(ctx context.Context, layout Layout, end End) (offsets []int64, faults []error) {
	ctx, cancel := context.WithTimeout(ctx, offsetsTimeout)
	defer cancel()
	offsets, faults = slices.Repeat([]int64{-1}, len(layout)), make([]error, len(layout))
	var asking sync.WaitGroup
	for _, group := range layout.Groups() {
		asking.Go(func() {
			answers, err := t.listOffsets(ctx, layout[group[0]], group, end)
			for _, p := range group {
				if offsets[p], faults[p] = offsetIn(answers, p, err); faults[p] != nil {
					t.doubted.Store(true)
				}
			}
		})
	}
	asking.Wait()
	for p, leader := range layout {
		if leader == "" {
			faults[p] = leaderless(int32(p))
		}
	}
	return offsets, faults
}

func offsetIn(answers map[int32]listoffsets.ResponsePartition, partition int32, err error) (int64, error) {
	answer, answered := answers[partition]
	if err == nil {
		err = kafkaError(answer.ErrorCode)
	}
	if err != nil {
		return -1, fmt.Errorf("partition %d: %w", partition, err)
	} else if !answered || answer.Offset < 0 {
		return -1, fmt.Errorf("the broker gave no offset for partition %d", partition)
	}
	return answer.Offset, nil
}

func (t *Topic) listOffsets(ctx context.Context, broker string, group []int32, end End) (map[int32]listoffsets.ResponsePartition, error) {
	timestamp, isolation := kafka.LastOffset, kafka.ReadUncommitted
	switch end {
	case First:
		timestamp = kafka.FirstOffset
	case Stable:
		isolation = kafka.ReadCommitted
	}
	asked := listoffsets.RequestTopic{Topic: t.Name}
	for _, p := range group {
		asked.Partitions = append(asked.Partitions, listoffsets.RequestPartition{Partition: p, CurrentLeaderEpoch: -1, Timestamp: timestamp})
	}
	r, err := roundTrip[*listoffsets.Response](ctx, &t.pool, broker,
		&listoffsets.Request{ReplicaID: -1, IsolationLevel: int8(isolation), Topics: []listoffsets.RequestTopic{asked}})
	if err != nil {
		return nil, err
	}
	answers := map[int32]listoffsets.ResponsePartition{}
	for _, answered := range r.Topics {
		for _, p := range answered.Partitions {
			answers[p.Partition] = p
		}
	}
	return answers, nil
}
