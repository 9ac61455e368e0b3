package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// Write applies a tenant's transactions in order, and returns the results of those
// that are durable. If one is refused, it returns that refusal too. The tenant must
// be of the given incarnation; with none, it is created if need be. Each transaction's
// Bulk is emptied, so that its memory is free while it is applied.
func (rt *Router) Write(ctx context.Context, tenant string, incarnation uint64, transactions ...*index.Transaction) ([]index.Result, error) {
	if len(transactions) == 0 {
		return nil, nil
	}
	t, err := rt.writable(ctx, tenant, incarnation)
	if err != nil {
		return nil, beforeWrite(err)
	}
	for _, tx := range transactions {
		tx.MaxSize = t.Quota.Tuples
	}
	command, err := raftstore.Command{Writes: []raftstore.Write{{Tenant: tenant, Transactions: transactions}}}.Encode()
	if err != nil {
		return nil, err
	}
	for _, tx := range transactions {
		tx.Bulk = index.Bulk{}
	}
	// A write waits out the pause in a move, which is brief unless it has failed. It may
	// first have waited for any time, behind a large transaction.
	for waited := time.Duration(0); waited < maxWait; {
		outcomes, err := command.Do(ctx, rt.peers.proposer(t.Shard), activeOwnership(t))
		switch {
		case err == nil && outcomes[0].Refusal != nil:
			return outcomes[0].Results, rt.explain(outcomes[0].Refusal, tenant)
		case err == nil:
			return outcomes[0].Results, nil
		case !errors.Is(err, raftstore.ErrConflict):
			return nil, err
		}
		began := time.Now()
		settled, err := rt.catalog.settle(ctx, t)
		if err == nil && !settled {
			if err = wait.For(ctx, 10*time.Millisecond); err == nil {
				_, err = rt.catalog.Sync(ctx)
			}
		}
		if err == nil {
			t, err = rt.writable(ctx, tenant, incarnation)
		}
		if waited += time.Since(began); err != nil {
			return nil, beforeWrite(err)
		}
	}
	return nil, refusal.Unavailable("tenant %q is being moved, and takes no writes meanwhile", tenant)
}

// beforeWrite keeps the doubt about a preparatory step from passing for doubt
// about the write, which has not been sent.
func beforeWrite(err error) error {
	if errors.Is(err, raftstore.ErrOutcomeUnknown) {
		return refusal.Unavailable("the tenant could not be prepared for the write: a leader was lost")
	}
	return err
}

func (rt *Router) writable(ctx context.Context, name string, incarnation uint64) (*catalog.Tenant, error) {
	if t := rt.tenant(name); t != nil && t.Closed == "" && (incarnation == 0 || incarnation == t.Incarnation) {
		return t, nil
	} else if incarnation != 0 {
		return nil, refusal.New(refusal.NotFound, "tenant %q has been deleted", name)
	}
	for {
		if err := rt.readiness.AwaitStart(ctx); err != nil {
			return nil, err
		} else if err := rt.catalog.ensureTenants(ctx, name); err != nil {
			return nil, err
		} else if t := rt.tenant(name); t != nil { // unless it was deleted again at once
			return t, t.CheckOpen()
		}
	}
}

// explain adds what the index does not know to one of its refusals.
func (rt *Router) explain(e *index.Error, tenant string) *index.Error {
	if e.Reason == index.FedTenant {
		topic := "its topic"
		if name := rt.config.Kafka.Topic; name != "" {
			topic = fmt.Sprintf("topic %q", name)
		}
		e.Message = fmt.Sprintf("tenant %q is fed from Kafka, which is its only writer of tuples: produce the change to %s with the key %q",
			tenant, topic, tenant)
	}
	return e
}
