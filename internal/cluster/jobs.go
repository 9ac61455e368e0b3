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
	// The name is freed only once nothing of the tenant can come back. The layout is
	// written again, so that no shard is added from a place that was found before.
	layout := r.node.replica(catalogShard).Record(layoutRecord)
	if err := r.sweep(ctx, j, decode[Layout](layout)); err != nil {
		return err
	}
	command := j.removal()
	command.Expect = append(command.Expect, layout.Unchanged())
	command.Set = append(command.Set, raftstore.Record{Name: tenantRecord + j.Tenant}, raftstore.Record{Name: layoutRecord, Value: layout.Value})
	_, err := r.node.do(ctx, catalogShard, command)
	return err
}

// sweep clears a deleted tenant from the other shards: their feeds must pass its
// records, and they must drop what a failed move has left.
func (r *Replica) sweep(ctx context.Context, j *job, layout *Layout) error {
	if err := r.awaitOtherFeeds(ctx, j.Tenant, layout); err != nil {
		return err
	}
	t := r.node.Tenant(j.Tenant)
	if t == nil {
		return errOver
	}
	for _, shard := range t.Strays {
		if !layout.has(shard) {
			continue
		}
		stored, err := recordCall.atLeader(ctx, r.node, shard, homeRecord+j.Tenant)
		if err != nil {
			return err
		} else if h := decode[home](stored); h == nil || h.Incarnation > j.Incarnation {
			continue
		}
		if _, err := r.node.do(ctx, shard, j.eviction(stored)); err != nil {
			return err
		} else if _, err := steerCall.atLeader(ctx, r.node, shard, Steering{Action: adopt, Tenant: j.Tenant}); err != nil {
			return err
		}
	}
	return nil
}

// eviction drops a tenant's data from a shard, if its home is still as stored.
func (j *job) eviction(stored raftstore.Record) raftstore.Command {
	return raftstore.Command{
		Expect:   []raftstore.Record{stored.Unchanged()},
		Transfer: &index.Transfer{Tenant: j.Tenant, Drop: true},
		Set:      []raftstore.Record{home{Incarnation: j.Incarnation, State: gone, Job: j.id}.record(j.Tenant)},
	}
}

func (r *Replica) evict(ctx context.Context, j *job, stored raftstore.Record) error {
	if _, err := j.eviction(stored).Do(ctx, r.Propose); err != nil {
		return err
	}
	return r.feed.Adopt(ctx, j.Tenant, nil)
}

// removal takes the job out of the catalog.
func (j *job) removal() raftstore.Command {
	return raftstore.Command{
		Expect: []raftstore.Record{{Name: jobRecord + j.Tenant, Version: j.id}},
		Set:    []raftstore.Record{{Name: jobRecord + j.Tenant}},
	}
}

func (n *Node) finish(ctx context.Context, j *job) error {
	_, err := n.do(ctx, catalogShard, j.removal())
	return err
}
