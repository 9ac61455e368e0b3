// Package coalesce shares one call among callers who need its answer to be no
// older than their own question.
package coalesce

import (
	"context"
	"sync"
	"time"
)

// A Call runs Func for those who are waiting when it starts. Whoever comes while
// it runs waits for the next run, so an answer never predates its question.
type Call[T any] struct {
	Func    func(context.Context) (T, error)
	Timeout time.Duration // of one run

	mu      sync.Mutex
	next    *run[T]
	running bool
}

type run[T any] struct {
	done   chan struct{}
	result T
	err    error
}

// Do returns the result of a run that starts after Do was called.
func (c *Call[T]) Do(ctx context.Context) (result T, err error) {
	c.mu.Lock()
	if c.next == nil {
		c.next = &run[T]{done: make(chan struct{})}
	}
	r := c.next
	if !c.running {
		c.running = true
		go c.drain()
	}
	c.mu.Unlock()
	select {
	case <-r.done:
		return r.result, r.err
	case <-ctx.Done():
		return result, ctx.Err()
	}
}

func (c *Call[T]) drain() {
	for {
		c.mu.Lock()
		r := c.next
		c.next, c.running = nil, r != nil
		c.mu.Unlock()
		if r == nil {
			return
		}
		ctx, cancel := context.WithTimeout(context.Background(), c.Timeout)
		r.result, r.err = c.Func(ctx)
		cancel()
		close(r.done)
	}
}
