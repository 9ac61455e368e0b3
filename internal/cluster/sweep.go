package cluster

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
)

// runSweeps has unused names and expired tuples leave the tenants of the shard that
// the replica leads.
func (r *Replica) runSweeps(ctx context.Context) {
	history := cmp.Or(r.node.config.History, index.DefaultHistory)
	var sweeping sync.WaitGroup
	sweeping.Go(func() { r.sweepNames(ctx, history) })
	sweeping.Go(func() { r.sweepExpired(ctx, history) })
	sweeping.Wait()
}

func (r *Replica) sweepNames(ctx context.Context, history time.Duration) {
	for pause(ctx, min(max(history/8, time.Second), 10*time.Minute)) == nil {
		for _, tenant := range r.activeTenants() {
			sweep, err := r.View(tenant.name).Sweep(ctx)
			if sweep != nil && err == nil {
				_, err = r.node.Write(ctx, tenant.name, tenant.incarnation, &index.Transaction{Sweep: sweep})
			}
			if err != nil && ctx.Err() == nil {
				r.node.logger.Warn("cannot sweep out unused names", "tenant", tenant.name, "error", err)
			}
		}
	}
}

func (r *Replica) activeTenants() (tenants []life) {
	for _, name := range r.Tenants() {
		if h := r.home(name); h != nil && h.State == active {
			tenants = append(tenants, life{name, h.Incarnation})
		}
	}
	return tenants
}

// sweepExpired gives each tenant one sweep a round, so that none waits for all of another's.
func (r *Replica) sweepExpired(ctx context.Context, history time.Duration) {
	interval := min(max(history/8, time.Second), 5*time.Second)
	var known map[life]*index.Expiries
	for rest := interval; pause(ctx, rest) == nil; {
		if _, distrust := r.node.stamp(); distrust != nil || r.Rules() < boundedRules {
			rest = interval
			continue
		}
		began, busy, next := time.Now(), false, map[life]*index.Expiries{}
		for _, tenant := range r.activeTenants() {
			if next[tenant] = known[tenant]; next[tenant] == nil {
				next[tenant] = new(index.Expiries)
			}
			more, err := r.sweepExpiredOf(ctx, tenant, next[tenant], history)
			if busy = busy || more && err == nil; err != nil && ctx.Err() == nil {
				r.node.logger.Warn("cannot remove expired tuples", "tenant", tenant.name, "error", err)
			}
		}
		if known, rest = next, interval; busy { // it takes at most half of the shard's time
			rest = min(time.Since(began), interval)
		}
	}
}

func (r *Replica) sweepExpiredOf(ctx context.Context, tenant life, e *index.Expiries, grace time.Duration) (more bool, err error) {
	if t := r.node.Tenant(tenant.name); t != nil && t.Quota.Tuples != 0 {
		grace = 0 // even a few would take room from live ones
	}
	sweep, more, err := e.Sweep(ctx, r.View(tenant.name), grace)
	if sweep == nil || err != nil {
		return more, err
	}
	// The tenant may be busy with a large transaction, which the others need not wait for.
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	_, err = r.node.Write(ctx, tenant.name, tenant.incarnation, &index.Transaction{Sweep: sweep})
	return more, err
}
