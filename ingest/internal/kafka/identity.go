package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
	"github.com/rosette-index/rosette/internal/base/coalesce"
)

// A position does not say which life of a topic it is from, and a topic that is made
// again counts from zero. So the cursors having passed it proves nothing, until the
// brokers are seen to still have what the cursors passed, after the position was given.
type identity struct {
	doubted atomic.Bool // a check has found another topic, which a running session may have missed

	mu     sync.Mutex
	checks map[int32]*coalesce.Call[struct{}] // by partition
}

const confirmTimeout = 2 * time.Second

// Confirm returns an error unless a position that a tenant has [Feed.Reached] is in the
// topic that it was fed from. Any replica can ask, and concurrent calls share a request.
//
// While no broker answers at all, it accepts only the position of the tenant's own
// last record in that partition, so that a writer can go on reading its last write.
func (f *Feed) Confirm(ctx context.Context, tenant string, at Position) error {
	err := errNoKafka
	if f.topic != nil {
		_, err = f.checkOf(at.Partition).Do(ctx)
	}
	unanswered := !isLoss(err) && !topic.IsAnswer(err) && ctx.Err() == nil
	isLast := func(last index.Applied) bool { return last.Partition == at.Partition && last.Offset == at.Offset }
	if err == nil || unanswered && slices.ContainsFunc(f.sink.View(tenant).Feed().Last, isLast) {
		return nil
	}
	return fmt.Errorf("cannot tell that %v is a place in the topic that was read: %w", at, err)
}

func (f *Feed) checkOf(partition int32) *coalesce.Call[struct{}] {
	id := &f.identity
	id.mu.Lock()
	defer id.mu.Unlock()
	if id.checks == nil {
		id.checks = map[int32]*coalesce.Call[struct{}]{}
	}
	if id.checks[partition] == nil {
		id.checks[partition] = &coalesce.Call[struct{}]{Timeout: confirmTimeout, Func: func(ctx context.Context) (struct{}, error) {
			return struct{}{}, f.checkPatiently(ctx, partition)
		}}
	}
	return id.checks[partition]
}

// checkPatiently outlasts a change of leader, of which the client learns within a second.
func (f *Feed) checkPatiently(ctx context.Context, partition int32) error {
	answer := f.checkIdentity(ctx, partition)
	for topic.IsAnswer(answer) {
		select {
		case <-ctx.Done():
			return answer
		case <-time.After(50 * time.Millisecond):
		}
		if err := f.checkIdentity(ctx, partition); err == nil || isLoss(err) {
			return err
		}
	}
	return answer
}

// checkIdentity takes one request if the partition still has the last record read from it.
func (f *Feed) checkIdentity(ctx context.Context, partition int32) error {
	p, err := f.progress()
	if err != nil {
		return err
	}
	if int(partition) < len(p.Cursors) && p.Cursors[partition].Mark != nil && p.Topic == f.topic.Name {
		m := p.Cursors[partition].Mark
		if r, _ := f.topic.At(ctx, Position{Partition: partition, Offset: m.Offset}); r != nil && r.Fingerprint() == m.Fingerprint {
			return nil
		}
	}
	e, err := f.extent(ctx)
	if err != nil {
		return err
	}
	err = f.verify(ctx, p, e)
	if loss, ok := errors.AsType[*lossError](err); ok && !loss.replaced {
		return nil // what has expired lies after the cursors
	} else if ok {
		f.identity.doubted.Store(true)
	}
	return err
}
