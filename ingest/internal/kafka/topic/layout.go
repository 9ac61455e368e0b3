package topic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// A Layout has the address of the broker that leads each partition, which is empty
// if none does. Callers share it, and must not change it.
type Layout []string

// ErrNoTopic means that the brokers know no such topic.
var ErrNoTopic = errors.New("no such topic")

// An answer about the layout serves all callers for layoutLife or, once a request
// has failed, for doubtedLife.
const (
	layoutLife  = time.Second
	doubtedLife = 200 * time.Millisecond
)

// An inquiry is one asking for the layout, and what came of it.
type inquiry struct {
	layout Layout
	err    error
	ended  time.Time
	broker string // that answered last, and is asked first
}

// Layout returns the topic's partitions, as a broker gave them within the last second.
func (t *Topic) Layout(ctx context.Context) (Layout, error) {
	last, life := t.known.Load(), layoutLife
	if last.err != nil || t.doubted.Load() {
		life = doubtedLife
	}
	if time.Since(last.ended) < life {
		return last.layout, last.err
	}
	select {
	case <-t.inquiring.DoChan("", func() (any, error) {
		if t.known.Load() == last {
			t.doubted.Store(false)
			t.known.Store(t.inquire(context.Background(), false))
		}
		return nil, nil
	}):
		last = t.known.Load()
		return last.layout, last.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// leaderOf returns where to send a request. An old layout will do for that, since a
// broker that no longer leads the partition says so.
func (t *Topic) leaderOf(ctx context.Context, partition int32) (address string, err error) {
	layout := t.known.Load().layout
	if int(partition) >= len(layout) || layout[partition] == "" || t.doubted.Load() {
		if layout, err = t.Layout(ctx); err != nil {
			return "", err
		}
	}
	if int(partition) >= len(layout) {
		return "", fmt.Errorf("partition %d: %w", partition, kafka.UnknownTopicOrPartition)
	} else if layout[partition] == "" {
		return "", leaderless(partition)
	}
	return layout[partition], nil
}

func leaderless(partition int32) error {
	return fmt.Errorf("partition %d: %w", partition, kafka.LeaderNotAvailable)
}

// inquire asks one broker after another about this topic, and about no other.
func (t *Topic) inquire(ctx context.Context, create bool) *inquiry {
	last := t.known.Load()
	seeds := slices.Clone(t.seeds)
	rand.Shuffle(len(seeds), func(i, j int) { seeds[i], seeds[j] = seeds[j], seeds[i] })
	tried, next := map[string]bool{"": true}, &inquiry{}
	for _, address := range slices.Concat([]string{last.broker}, seeds, last.layout) {
		if tried[address] {
			continue
		}
		tried[address] = true
		r, err := roundTrip[*metadata.Response](ctx, &t.pool, address, &metadata.Request{TopicNames: []string{t.Name}, AllowAutoTopicCreation: create})
		if err == nil {
			next.broker = address
			next.layout, next.err = t.layoutIn(r)
			break
		}
		next.err = cmp.Or(next.err, err)
	}
	next.ended = time.Now()
	return next
}

func (t *Topic) layoutIn(r *metadata.Response) (Layout, error) {
	i := slices.IndexFunc(r.Topics, func(found metadata.ResponseTopic) bool { return found.Name == t.Name })
	if i < 0 || r.Topics[i].ErrorCode == int16(kafka.UnknownTopicOrPartition) {
		return nil, fmt.Errorf("topic %q does not exist, or this user may not see it: %w", t.Name, ErrNoTopic)
	} else if err := kafkaError(r.Topics[i].ErrorCode); err != nil {
		return nil, fmt.Errorf("topic %q: %w", t.Name, err)
	} else if len(r.Topics[i].Partitions) == 0 {
		return nil, fmt.Errorf("topic %q has no partitions yet: %w", t.Name, kafka.LeaderNotAvailable)
	}
	addresses := map[int32]string{}
	for _, b := range r.Brokers {
		addresses[b.NodeID] = net.JoinHostPort(b.Host, strconv.Itoa(int(b.Port)))
	}
	layout := make(Layout, len(r.Topics[i].Partitions))
	for _, p := range r.Topics[i].Partitions {
		if p.PartitionIndex < 0 || int(p.PartitionIndex) >= len(layout) {
			return nil, leaderless(p.PartitionIndex)
		} else if p.ErrorCode != int16(kafka.LeaderNotAvailable) {
			layout[p.PartitionIndex] = addresses[p.LeaderID]
		}
	}
	return layout, nil
}

// Groups returns the partitions that share each broker. Those without one are in none.
func (l Layout) Groups() [][]int32 {
	var groups [][]int32
	for p, leader := range l {
		if leader == "" {
			continue
		}
		i := slices.IndexFunc(groups, func(g []int32) bool { return l[g[0]] == leader })
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], int32(p))
	}
	return groups
}

// Where returns a copy in which only the partitions that match have a leader.
func (l Layout) Where(match func(partition int32) bool) Layout {
	some := make(Layout, len(l))
	for p, leader := range l {
		if match(int32(p)) {
			some[p] = leader
		}
	}
	return some
}

// PartitionOf returns the one of so many partitions that Kafka's Java client sends a key to.
func PartitionOf(key []byte, partitions int) int32 {
	all := make([]int, partitions)
	for i := range all {
		all[i] = i
	}
	return int32(kafka.Murmur2Balancer{}.Balance(kafka.Message{Key: key}, all...))
}
