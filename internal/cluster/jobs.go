package cluster

import (
	"context"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/raftstore"
)

// A jobRunner does the jobs of the shard that its replica leads, side by side.
type jobRunner struct {
	*Replica
	catalog *Catalog
	feeds   *Feeds
}

func (r jobRunner) run(ctx context.Context) {
	var running sync.Map
	var workers sync.WaitGroup
	defer workers.Wait()
	for state := r.node.replica(catalog.Shard); ctx.Err() == nil; {
		changed := state.Changed()
		for stored := range state.Records(catalog.JobRecord) {
			j := record.Decode[catalog.Job](stored)
			if j.ID = stored.Version; j.From != r.id {
				continue
			}
			if _, started := running.LoadOrStore(j.ID, true); !started {
				workers.Go(func() {
					r.persist(ctx, j)
					running.Delete(j.ID)
				})
			}
		}
		select {
		case <-ctx.Done():
		case <-changed:
			_ = wait.For(ctx, 20*time.Millisecond) // finding jobs reads every record
		}
	}
}

// maxAttempts is how often one leader tries a move before it calls it off.
const maxAttempts = 5

// persist works at a job until it is gone from the catalog.
func (r jobRunner) persist(ctx context.Context, j *catalog.Job) {
	for attempt := 1; ctx.Err() == nil; attempt++ {
		state, err := r.catalog.Sync(ctx)
		switch {
		case err != nil:
		case state.Record(catalog.JobRecord+j.Tenant).Version != j.ID:
			return
		case j.To == 0:
			err = r.deleteTenant(ctx, j)
		default:
			err = move{r, j}.run(ctx, attempt > maxAttempts)
		}
		if err != nil && ctx.Err() == nil {
			r.node.logger.Warn("a job on a tenant has failed, and will be tried again", "tenant", j.Tenant, "to", j.To, "error", err)
			_ = wait.For(ctx, time.Duration(min(attempt, 5))*200*time.Millisecond)
		}
	}
}

func (r jobRunner) deleteTenant(ctx context.Context, j *catalog.Job) error {
	stored := r.Record(ownershipRecord + j.Tenant)
	if o := record.Decode[ownership](stored); o == nil || o.Incarnation <= j.Incarnation {
		if err := r.evict(ctx, j, stored); err != nil {
			return err
		}
	}
	// The name is freed only once nothing of the tenant can come back. The layout is
	// written again, so that no shard is added from a place that was found before.
	layout := r.node.replica(catalog.Shard).Record(catalog.LayoutRecord)
	if err := r.clearElsewhere(ctx, j, record.Decode[catalog.Layout](layout)); err != nil {
		return err
	}
	command := removal(j)
	command.Expect = append(command.Expect, layout.Unchanged())
	command.Set = append(command.Set, raftstore.Record{Name: catalog.TenantRecord + j.Tenant}, raftstore.Record{Name: catalog.LayoutRecord, Value: layout.Value})
	return r.catalog.Commit(ctx, command)
}

// clearElsewhere clears a deleted tenant from the other shards: their feeds must pass its
// records, and they must drop what a failed move has left.
func (r jobRunner) clearElsewhere(ctx context.Context, j *catalog.Job, layout *catalog.Layout) error {
	if err := r.feeds.awaitOthers(ctx, r.Replica, j.Tenant, layout); err != nil {
		return err
	}
	t := r.node.tenant(j.Tenant)
	if t == nil {
		return errOver
	}
	for _, shard := range t.Strays {
		if !layout.Has(shard) {
			continue
		}
		stored, err := r.peers.record.atLeader(ctx, shard, ownershipRecord+j.Tenant)
		if err != nil {
			return err
		} else if o := record.Decode[ownership](stored); o == nil || o.Incarnation > j.Incarnation {
			continue
		}
		if _, err := r.peers.commit(ctx, shard, eviction(j, stored)); err != nil {
			return err
		} else if _, err := r.feeds.steerCall.atLeader(ctx, shard, Steering{Action: adopt, Tenant: j.Tenant}); err != nil {
			return err
		}
	}
	return nil
}

// eviction drops a tenant's data from a shard, if its ownership is still as stored.
func eviction(j *catalog.Job, stored raftstore.Record) raftstore.Command {
	return raftstore.Command{
		Expect:   []raftstore.Record{stored.Unchanged()},
		Transfer: &index.Transfer{Tenant: j.Tenant, Drop: true},
		Set:      []raftstore.Record{ownership{Incarnation: j.Incarnation, State: gone, Job: j.ID}.record(j.Tenant)},
	}
}

func (r jobRunner) evict(ctx context.Context, j *catalog.Job, stored raftstore.Record) error {
	if _, err := eviction(j, stored).Do(ctx, r.Propose); err != nil {
		return err
	}
	return r.feed.Adopt(ctx, j.Tenant, nil)
}

// removal takes the job out of the catalog.
func removal(j *catalog.Job) raftstore.Command {
	return raftstore.Command{
		Expect: []raftstore.Record{{Name: catalog.JobRecord + j.Tenant, Version: j.ID}},
		Set:    []raftstore.Record{{Name: catalog.JobRecord + j.Tenant}},
	}
}
