package service

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/server/fair"
)

// The budget of a read, unless a node is given another.
const (
	DefaultMaxReadTime = time.Minute
	DefaultMaxReadCost = 1_000_000_000
)

// OverBudget is the reason for stopping a read that has used up its time, or its
// cost of caveats.
const OverBudget index.Reason = "over budget"

// A Reading is the context of a read. The index asks for its Err every few steps, so
// that is where a long read waits for its turn, and learns that its budget is spent.
// Only Err tells of that: Done is the request's own, and is for waiting, which is free.
//
// The time runs from the read's view, or from its last response. So a stream may take
// as long as it keeps giving results, and as its client likes.
type Reading struct {
	context.Context
	caller   *Caller
	budgeted bool

	due   atomic.Int64 // by fair.Now, when Err next has work to do
	since atomic.Int64 // when the time began to run; zero until Err is next called
	cost  atomic.Uint64
	spent atomic.Pointer[error]

	mu   sync.Mutex // a batch of checks has several goroutines, which wait as one
	turn *fair.Turn
}

const never = math.MaxInt64

// Read returns the context in which to answer a read. One without a budget only takes turns.
func (c *Caller) Read(ctx context.Context, budgeted bool) *Reading {
	r := &c.reading
	r.Context, r.caller, r.budgeted = ctx, c, budgeted
	return r
}

// Err implements context.Context.
func (r *Reading) Err() error {
	if now := fair.Now(); int64(now) >= r.due.Load() && r.Spent() == nil {
		r.step()
	}
	if err := r.Context.Err(); err != nil || r.Spent() == nil {
		return err
	}
	return context.DeadlineExceeded
}

// step begins the read's grace or, after that, waits for its next turn.
func (r *Reading) step() {
	r.mu.Lock()
	defer r.mu.Unlock()
	l, tenant, now := &r.caller.service.limits, r.caller.tenant, fair.Now()
	r.since.CompareAndSwap(0, int64(now))
	switch due := r.due.Load(); {
	case int64(now) < due: // another goroutine has done it
	case due == 0:
		r.due.Store(int64(now + l.turns.Grace(tenant)))
	case r.budgeted && now-time.Duration(r.since.Load()) > l.readTime:
		r.stop("the read has taken more than the node's --max-read-time of %v", l.readTime)
	default:
		if r.turn = l.turns.Next(r.Context, tenant, r.turn); r.turn != nil {
			r.due.Store(int64(r.turn.Ends))
		}
	}
}

// SpendOnCaveat is how the index reports what an evaluation has cost.
func (r *Reading) SpendOnCaveat(cost uint64) {
	if limit := r.caller.service.limits.readCost; r.budgeted && r.cost.Add(cost) > limit {
		r.stop("the read's caveats have cost more than the node's --max-read-cost of %d", limit)
	}
}

func (r *Reading) stop(format string, limit any) {
	r.spent.CompareAndSwap(nil, new(refusal.New(OverBudget, format, limit)))
}

// Spent returns the refusal of a read that is over its budget, or nil. It stands in
// for whatever the handler made of being stopped.
func (r *Reading) Spent() error {
	if err := r.spent.Load(); err != nil {
		return *err
	}
	return nil
}

// Sent starts the time afresh, after a response.
func (r *Reading) Sent() { r.since.Store(0) }

// pause is called before a wait, and at the end. The read gives up its turn, and
// asks for none until it resumes.
func (r *Reading) pause() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.due.Store(never); r.turn != nil {
		r.caller.service.limits.turns.End(r.turn)
		r.turn = nil
	}
}

func (r *Reading) resume() {
	r.since.Store(0)
	r.due.Store(0)
}
