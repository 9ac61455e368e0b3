//go:build faults

// Package traffic writes to and reads from every node of a cluster, and records
// what each call was told.
package traffic

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

// Clients are paced, so that a small machine has time left for the cluster.
const (
	writeInterval   = 120 * time.Millisecond
	produceInterval = 30 * time.Millisecond
	readInterval    = 60 * time.Millisecond
	callTimeout     = time.Second
)

// Traffic is some tenants and their clients.
type Traffic struct {
	cluster  *rig.Cluster
	broker   *Broker
	journals []*journal
	began    time.Time
}

// Prepare creates tenants, and waits until every node can read them. The broker
// may be nil if none of them is fed.
func Prepare(ctx context.Context, cluster *rig.Cluster, broker *Broker, tenants ...Tenant) (*Traffic, error) {
	t := &Traffic{cluster: cluster, broker: broker, began: time.Now()}
	for i, tenant := range tenants {
		j := &journal{Tenant: tenant, partition: int32(i % partitions), history: model.History{Tenant: tenant.Name}}
		if err := t.create(ctx, j); err != nil {
			return nil, fmt.Errorf("create tenant %s: %w", j.Name, err)
		}
		t.journals = append(t.journals, j)
	}
	return t, nil
}

func (t *Traffic) create(ctx context.Context, j *journal) error {
	conn := t.cluster.Nodes[0].Conn
	_, err := conn.Tenants.CreateTenant(ctx, &rosettev1.CreateTenantRequest{Name: j.Name, Placement: &rosettev1.Placement{Shard: j.Shard}})
	if err != nil {
		return err
	}
	if j.Source == API {
		err = Import(ctx, conn, j.Name, &rosettev1.Entry{Schema: schema, Touch: fixedTuples()})
	} else {
		_, err = t.broker.produce(ctx, j, schemaSequence, entry{Schema: schema, Touch: fixedTuples()})
	}
	if err != nil {
		return err
	}
	return t.cluster.Await(ctx, "the schema", func(ctx context.Context) error {
		for _, n := range t.cluster.Nodes {
			_, token, err := checkEach(As(ctx, j.Name), n.Conn, zed.FullyConsistent())
			if err != nil {
				return err
			}
			j.points = []model.Point{{Text: token, Revision: model.Initial.Revision}}
		}
		return nil
	})
}

// Import applies entries, and leaves them out of any history.
func Import(ctx context.Context, conn *remote.Conn, tenant string, entries ...*rosettev1.Entry) error {
	ctx, cancel := context.WithTimeout(As(ctx, tenant), 2*rig.Patience) // the links may be slow
	defer cancel()
	stream, err := conn.Changelog.Import(ctx)
	if err != nil {
		return err
	}
	_ = stream.Send(&rosettev1.ImportRequest{Entries: entries}) // Recv says why it failed
	_ = stream.CloseSend()
	for _, err := range remote.Each(stream, nil) {
		if err != nil {
			return err
		}
	}
	return nil
}

// Start gives each tenant its clients on every node, so that a node that hangs
// holds up only its own. They run until stop, which waits for their last calls.
// Poll is the mean time between one client's minimize_latency reads.
func (t *Traffic) Start(ctx context.Context, seed uint64, poll time.Duration) (stop func()) {
	running, cancel := context.WithCancel(ctx)
	var clients sync.WaitGroup
	var count uint64
	client := func(interval time.Duration, call func(*rand.Rand)) {
		count++
		random := rand.New(rand.NewPCG(seed, count))
		clients.Go(func() {
			for {
				select {
				case <-running.Done():
					return
				case <-time.After(time.Duration(random.Int64N(int64(2 * interval)))):
					call(random)
				}
			}
		})
	}
	for _, j := range t.journals {
		if j.Source != API {
			client(produceInterval, func(random *rand.Rand) { t.produce(ctx, j, random) })
		}
		for _, n := range t.cluster.Nodes {
			if j.Source == API {
				client(writeInterval, func(random *rand.Rand) { t.write(ctx, j, n, random) })
			}
			// These have a client to themselves, or a node that is cut off would
			// spend the time in which it grows stale on reads that wait.
			client(poll, func(random *rand.Rand) { t.read(ctx, j, n, model.MinimizeLatency, random) })
			client(readInterval, func(random *rand.Rand) { t.read(ctx, j, n, model.Bounds[1+random.IntN(3)], random) })
		}
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

// AwaitProgress waits until reads of every tenant have seen some more writes.
func (t *Traffic) AwaitProgress(ctx context.Context) error {
	const writes = 10
	goals := map[*journal]uint64{}
	for _, j := range t.journals {
		goals[j] = j.seen() + writes
	}
	return t.cluster.Await(ctx, "traffic", func(context.Context) error {
		for j, goal := range goals {
			if j.seen() < goal {
				return fmt.Errorf("tenant %s is stuck at revision %d", j.Name, j.seen())
			}
		}
		return nil
	})
}

// Moving notes that a tenant is being moved, from now until done is called.
func (t *Traffic) Moving(tenant string) (done func()) {
	j := t.journals[slices.IndexFunc(t.journals, func(j *journal) bool { return j.Name == tenant })]
	start := t.Now()
	return func() {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.moves = append(j.moves, model.Call{Node: "move", Start: start, End: t.Now(), Outcome: model.Succeeded})
	}
}

// Now returns the time, as histories count it.
func (t *Traffic) Now() time.Duration { return time.Since(t.began) }
