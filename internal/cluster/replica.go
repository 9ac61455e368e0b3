package cluster

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/coalesce"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/raftstore"
)

// A Replica is the node's copy of one shard, with the work that goes with it.
type Replica struct {
	*record.Shard
	node  *local
	peers *Peers
	id    int
	feed  *ingest.Feed

	// synced is the latest time at which the replica is known to have had all
	// that its shard had acknowledged.
	synced    atomic.Pointer[time.Time]
	target    atomic.Uint64             // the position that the leader last told it to catch up with
	heard     atomic.Pointer[time.Time] // when a leader last did so, or else when it was opened
	syncing   coalesce.Call[struct{}]
	feedFault atomic.Pointer[string] // as the leader last reported it

	users    atomic.Int64
	retired  atomic.Bool
	resigned atomic.Bool // the node is stopping, and should not be given leadership
	work     sync.WaitGroup
}

func (r *Replica) close() error {
	err := r.Stop()
	r.work.Wait()
	return errors.Join(err, r.Close())
}

func (r *Replica) release() { r.users.Add(-1) }

func (r *Replica) voters() (n int) {
	for _, m := range r.Members() {
		if m.Voter {
			n++
		}
	}
	return n
}

// members returns the shard's members, as a leader knows them that is not stale.
func (r *Replica) members(ctx context.Context, _ struct{}) ([]raftstore.Member, error) {
	members := r.Members()
	_, err := r.Barrier(ctx) // which commits them too
	return members, err
}

// record returns one of the shard's records, as of the call or later.
func (r *Replica) record(ctx context.Context, name string) (raftstore.Record, error) {
	_, err := r.Barrier(ctx)
	return r.Record(name), err
}
