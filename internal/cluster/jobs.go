package cluster

import (
	"context"
	"sync"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore"
)

// A job is a move or a deletion of a tenant that has been asked for. The leader
// of the tenant's shard does it, and removes it from the catalog last of all. So
// whoever leads next finds it, and takes it up from what the records say.
type job struct {
	Tenant      string `json:"tenant"`
	Incarnation uint64 `json:"incarnation"`
	From        int    `json:"from"`
	To          int    `json:"to,omitempty"` // zero to delete the tenant

	id uint64 // its record's version, which rises from job to job
}

func (n *Node) job(tenant string) *job { return read[job](n.replica(catalogShard), jobRecord+tenant) }

// runJobs does the jobs of the shard that the replica leads, side by side.
func (r *Replica) runJobs(ctx context.Context) {
	var running sync.Map
	var workers sync.WaitGroup
	defer workers.Wait()
	for catalog := r.node.replica(catalogShard); ctx.Err() == nil; {
		changed := catalog.Changed()
		for record := range catalog.Records(jobRecord) {
			j := decode[job](record)
			if j.id = record.Version; j.From != r.id {
				continue
			}
			if _, started := running.LoadOrStore(j.id, true); !started {
				workers.Go(func() {
					r.persist(ctx, j)
					running.Delete(j.id)
				})
			}
		}
		select {
		case <-ctx.Done():
		case <-changed:
			_ = pause(ctx, 20*time.Millisecond) // finding jobs reads every record
		}
	}
}

// maxAttempts is how often one leader tries a move before it calls it off.
const maxAttempts = 5

// persist works at a job until it is gone from the catalog.
func (r *Replica) persist(ctx context.Context, j *job) {
	for attempt := 1; ctx.Err() == nil; attempt++ {
		catalog, err := r.node.syncCatalog(ctx)
		switch {
		case err != nil:
		case catalog.Record(jobRecord+j.Tenant).Version != j.id:
			return
		case j.To == 0:
			err = r.deleteTenant(ctx, j)
		default:
			err = move{r, j}.run(ctx, attempt > maxAttempts)
		}
		if err != nil && ctx.Err() == nil {
			r.node.logger.Warn("a job on a tenant has failed, and will be tried again", "tenant", j.Tenant, "to", j.To, "error", err)
			_ = pause(ctx, time.Duration(min(attempt, 5))*200*time.Millisecond)
		}
	}
}

func (r *Replica) deleteTenant(ctx context.Context, j *job) error {
	stored := r.Record(homeRecord + j.Tenant)
	if h := decode[home](stored); h == nil || h.Incarnation <= j.Incarnation {
		if err := r.evict(ctx, j, stored); err != nil {
			return err
		}
	}
	return r.node.finish(ctx, j, raftstore.Record{Name: tenantRecord + j.Tenant})
}

// evict drops a tenant's data from the shard, if its home is still as stored.
func (r *Replica) evict(ctx context.Context, j *job, stored raftstore.Record) error {
	_, err := raftstore.Command{
		Expect:   []raftstore.Record{stored.Unchanged()},
		Transfer: &index.Transfer{Tenant: j.Tenant, Drop: true},
		Set:      []raftstore.Record{home{Incarnation: j.Incarnation, State: gone, Job: j.id}.record(j.Tenant)},
	}.Do(ctx, r.Propose)
	if err != nil {
		return err
	}
	return r.feed.Adopt(ctx, j.Tenant, nil)
}

// finish removes a job from the catalog, and sets records with that.
func (n *Node) finish(ctx context.Context, j *job, records ...raftstore.Record) error {
	_, err := n.do(ctx, catalogShard, raftstore.Command{
		Expect: []raftstore.Record{{Name: jobRecord + j.Tenant, Version: j.id}},
		Set:    append(records, raftstore.Record{Name: jobRecord + j.Tenant}),
	})
	return err
}
