package cluster

import (
	"cmp"
	"context"
	"time"

	"github.com/rosette-index/rosette/index"
)

// runSweeps has unused names leave the tenants of the shard that the replica leads.
func (r *Replica) runSweeps(ctx context.Context) {
	interval := min(max(cmp.Or(r.node.config.History, index.DefaultHistory)/8, time.Second), 10*time.Minute)
	for pause(ctx, interval) == nil {
		for _, name := range r.Tenants() {
			h := r.home(name)
			if h == nil || h.State != active {
				continue
			}
			sweep, err := r.View(name).Sweep(ctx)
			if sweep != nil && err == nil {
				_, err = r.node.Write(ctx, name, h.Incarnation, &index.Transaction{Sweep: sweep})
			}
			if err != nil && ctx.Err() == nil {
				r.node.logger.Warn("cannot sweep out unused names", "tenant", name, "error", err)
			}
		}
	}
}
