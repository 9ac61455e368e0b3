package cluster

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
)

// A sweeper has unused names and expired tuples leave the tenants of the shard that
// its replica leads.
type sweeper struct {
	*Replica
	router *Router
	clock  *clock.Clock
}

func (r sweeper) run(ctx context.Context) {
	history := cmp.Or(r.node.config.History, index.DefaultHistory)
	var sweeping sync.WaitGroup
	sweeping.Go(func() { r.sweepNames(ctx, history) })
	sweeping.Go(func() { r.sweepExpired(ctx, history) })
	sweeping.Wait()
}

func (r sweeper) sweepNames(ctx context.Context, history time.Duration) {
	for wait.For(ctx, min(max(history/8, time.Second), 10*time.Minute)) == nil {
		for _, tenant := range r.activeTenants() {
			sweep, err := r.View(tenant.Name).Sweep(ctx)
			if sweep != nil && err == nil {
				_, err = r.router.Write(ctx, tenant.Name, tenant.Incarnation, &index.Transaction{Sweep: sweep})
			}
			if err != nil && ctx.Err() == nil {
				r.node.logger.Warn("cannot sweep out unused names", "tenant", tenant.Name, "error", err)
			}
		}
	}
}

func (r sweeper) activeTenants() (tenants []catalog.TenantID) {
	for _, name := range r.Tenants() {
		if o := r.ownership(name); o != nil && o.State == active {
			tenants = append(tenants, catalog.TenantID{Name: name, Incarnation: o.Incarnation})
		}
	}
	return tenants
}

// sweepExpired gives each tenant one sweep a round, so that none waits for all of another's.
func (r sweeper) sweepExpired(ctx context.Context, history time.Duration) {
	interval := min(max(history/8, time.Second), 5*time.Second)
	var known map[catalog.TenantID]*index.Expiries
	for rest := interval; wait.For(ctx, rest) == nil; {
		if _, distrust := r.clock.Stamp(); distrust != nil || r.Rules() < boundedRules {
			rest = interval
			continue
		}
		began, busy, next := time.Now(), false, map[catalog.TenantID]*index.Expiries{}
		for _, tenant := range r.activeTenants() {
			if next[tenant] = known[tenant]; next[tenant] == nil {
				next[tenant] = new(index.Expiries)
			}
			more, err := r.sweepExpiredOf(ctx, tenant, next[tenant], history)
			if busy = busy || more && err == nil; err != nil && ctx.Err() == nil {
				r.node.logger.Warn("cannot remove expired tuples", "tenant", tenant.Name, "error", err)
			}
		}
		if known, rest = next, interval; busy { // it takes at most half of the shard's time
			rest = min(time.Since(began), interval)
		}
	}
}

func (r sweeper) sweepExpiredOf(ctx context.Context, tenant catalog.TenantID, e *index.Expiries, grace time.Duration) (more bool, err error) {
	if t := r.node.tenant(tenant.Name); t != nil && t.Quota.Tuples != 0 {
		grace = 0 // even a few would take room from live ones
	}
	sweep, more, err := e.Sweep(ctx, r.View(tenant.Name), grace)
	if sweep == nil || err != nil {
		return more, err
	}
	// The tenant may be busy with a large transaction, which the others need not wait for.
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	_, err = r.router.Write(ctx, tenant.Name, tenant.Incarnation, &index.Transaction{Sweep: sweep})
	return more, err
}
