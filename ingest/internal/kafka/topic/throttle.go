package topic

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

// A broker answers a fetch that would exceed the client's quota with no error, no
// topics, and a time to wait. It counts the whole of the answer that it would have
// sent, so a large fetch can be turned away for ever where a small one gets through.
// Fetches therefore shrink at each throttle, and grow back slowly.

// A ThrottledError means that a broker will serve no fetch for a while.
type ThrottledError struct{ Wait time.Duration }

func (e *ThrottledError) Error() string {
	return fmt.Sprintf("the broker throttles this client's fetches for %v", e.Wait.Round(time.Millisecond))
}

const fewestFetchBytes = 4 << 10

// adapt sets the size of the next fetch. Of concurrent calls, any one may count.
func (t *Topic) adapt(throttled bool) {
	if size := t.fetchSize.Load(); throttled {
		t.fetchSize.Store(max(size/2, fewestFetchBytes))
	} else {
		t.fetchSize.Store(min(size+size/8, fetchBytes))
	}
}

// fetchPatiently reads one partition whatever became of its transactions, and waits out throttles.
func (t *Topic) fetchPatiently(ctx context.Context, from Position, size int32) (*fetch.ResponsePartition, error) {
	for {
		responses, err := t.fetch(ctx, []Position{from}, 0, min(size, t.fetchSize.Load()), kafka.ReadUncommitted)
		if err == nil {
			return responses[0], nil
		} else if throttled, ok := errors.AsType[*ThrottledError](err); !ok || sleep(ctx, throttled.Wait) != nil {
			return nil, err
		}
	}
}
