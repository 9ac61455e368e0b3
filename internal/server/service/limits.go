package service

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/server/fair"
)

// DefaultMaxRequests is how many requests a node has in progress before it sheds more.
const DefaultMaxRequests = 4096

// limits keep a node standing under load, and one tenant from taking all of it.
type limits struct {
	max     int64
	running atomic.Int64
	shares  sync.Map // by tenant, *share
	nobody  share    // of the tenants that do not exist

	memory        int64 // of the node
	calls, bodies *fair.Memory
	unsent        *fair.Unsent
	turns         *fair.Turns
	readTime      time.Duration
	readCost      uint64
}

func newLimits(c Config) limits {
	return limits{
		max:    int64(cmp.Or(c.MaxRequests, DefaultMaxRequests)),
		memory: c.MaxMemory, calls: fair.NewMemory(c.MaxMemory / partForCalls), bodies: fair.NewMemory(c.MaxMemory / partForBodies),
		unsent:   &fair.Unsent{Size: c.MaxMemory / partForUnsent},
		turns:    fair.NewTurns(runtime.GOMAXPROCS(0)),
		readTime: cmp.Or(c.MaxReadTime, DefaultMaxReadTime), readCost: cmp.Or(c.MaxReadCost, DefaultMaxReadCost),
	}
}

type share struct {
	running atomic.Int64
	limiter atomic.Pointer[rate.Limiter]
}

// Begin admits a request to a tenant's data, or refuses it at once.
func (c *Caller) Begin() error {
	l := &c.service.limits
	s := &l.nobody
	if t := c.service.node.Catalog.State().Tenant(c.tenant); t != nil {
		found, ok := l.shares.Load(t.Name)
		if !ok {
			found, _ = l.shares.LoadOrStore(t.Name, &share{})
		}
		if s = found.(*share); !s.allow(t.Quota.Rate) {
			return refusal.New(RateLimited, "tenant %q is over its quota of %g requests a second", c.tenant, t.Quota.Rate)
		}
	}
	c.share = s
	l.turns.Notice(c.tenant)
	switch mine, all := s.running.Add(1), l.running.Add(1); {
	case mine > (l.max+1)/2:
		return refusal.New(Overloaded, "the node is overloaded: tenant %q has %d requests in progress, which is its share; try again later", c.tenant, mine-1)
	case all > l.max:
		return refusal.New(Overloaded, "the node is overloaded: it has %d requests in progress; try again later", l.max)
	}
	return nil
}

// allow permits bursts of one second's worth.
func (s *share) allow(perSecond float64) bool {
	if perSecond == 0 {
		return true
	}
	limiter := s.limiter.Load()
	if limiter == nil || limiter.Limit() != rate.Limit(perSecond) {
		limiter = rate.NewLimiter(rate.Limit(perSecond), max(int(min(perSecond, 1e9)), 1))
		s.limiter.Store(limiter)
	}
	return limiter.Allow()
}

// End releases all that a request holds. It must follow Begin, whatever that returned.
func (c *Caller) End() {
	if c.share != nil {
		c.share.running.Add(-1)
		c.service.limits.running.Add(-1)
	}
	c.share = nil
	c.reading.pause()
	c.release()
}

// release gives up the views that the caller has had.
func (c *Caller) release() {
	for _, lease := range c.leases {
		lease.Release()
	}
	c.leases = nil
}

// pace holds a stream's further writes to the tenant's rate.
func (c *Caller) pace(ctx context.Context) error {
	t := c.service.node.Catalog.State().Tenant(c.tenant)
	if t == nil || t.Quota.Rate == 0 || c.share == nil || c.share.limiter.Load() == nil {
		return nil
	}
	if c.share.limiter.Load().Wait(ctx) != nil {
		return cmp.Or(ctx.Err(), refusal.New(RateLimited, "tenant %q is over its quota of %g requests a second", c.tenant, t.Quota.Rate))
	}
	return nil
}
