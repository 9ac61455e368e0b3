package raftstore

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
)

// One entry takes little time, but a tenant could append hundreds at once. So on the
// leader each tenant has a queue, which lets into the log only as many of its entries as
// should be applied within tenantShare. What an entry will take is guessed from its size,
// and from what the tenant's last ones took.
const (
	tenantShare = 200 * time.Millisecond
	firstGuess  = tenantShare / 8
	leastGuess  = tenantShare / 256
	byteGuess   = 400 * time.Nanosecond

	// maxPending bounds the bytes of one tenant's commands that wait to be committed.
	maxPending = 256 << 20
)

type queues struct {
	mu       sync.Mutex
	byTenant map[string]*queue // only those in use
	tickets  map[uint64]bool   // of the commands that are being proposed
}

type queue struct {
	pending int // guarded by queues.mu
	share   *semaphore.Weighted
	guess   atomic.Int64
}

// enter admits a command, unless too much is waiting. It must leave afterwards.
func (qs *queues) enter(tenant string, ticket uint64, size int) (q *queue, leave func(), err error) {
	// Each counts as at least a page, which bounds their number too. None counts as more
	// than half of the bound, so that a huge one leaves room for a revocation behind it.
	size = min(size+16<<10, maxPending/2)
	qs.mu.Lock()
	defer qs.mu.Unlock()
	if qs.byTenant == nil {
		qs.byTenant, qs.tickets = map[string]*queue{}, map[uint64]bool{}
	}
	if q = qs.byTenant[tenant]; q == nil {
		q = &queue{share: semaphore.NewWeighted(int64(tenantShare))}
		q.guess.Store(int64(firstGuess))
		qs.byTenant[tenant] = q
	} else if q.pending+size >= maxPending {
		return nil, nil, fmt.Errorf("%w: too many writes are waiting", ErrOverloaded)
	}
	q.pending, qs.tickets[ticket] = q.pending+size, true
	return q, func() {
		qs.mu.Lock()
		defer qs.mu.Unlock()
		delete(qs.tickets, ticket)
		if q.pending -= size; q.pending == 0 {
			delete(qs.byTenant, tenant)
		}
	}, nil
}

func (qs *queues) has(ticket uint64) bool {
	qs.mu.Lock()
	defer qs.mu.Unlock()
	return qs.tickets[ticket]
}

// admit waits until an entry may be appended. Done must be told what it took, or zero.
func (q *queue) admit(ctx context.Context, size int) (done func(took time.Duration), err error) {
	guess := min(max(time.Duration(q.guess.Load()), time.Duration(size)*byteGuess, leastGuess), tenantShare)
	if err := q.share.Acquire(ctx, int64(guess)); err != nil {
		return nil, err
	}
	return func(took time.Duration) {
		if took > 0 { // it rises at once, and falls by halves
			q.guess.Store(max(int64(took), q.guess.Load()/2))
		}
		q.share.Release(int64(guess))
	}, nil
}
