package cluster

import (
	"context"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

func (f *Feeds) resolve(ctx context.Context, r reading, v index.View) (_ index.View, err error) {
	name := r.tenant.Name
	at, positioned := r.bound.Position.(ingest.Position)
	if r.bound.Kind == FullyConsistent && !r.bound.ShardOnly {
		err = f.awaitTopic(ctx, r.Replica, name, r.feed.Feeds(name, r.View(name)))
	} else if !positioned && !r.bound.BySequence {
		return v, nil
	} else if _, reached, _ := r.atRecord(); !reached {
		err = r.catchUp(ctx)
	}
	if err == nil {
		v, err = r.await(ctx, r.atRecord)
	}
	if err == nil && positioned {
		v, err = r.confirm(ctx, at)
	}
	if err == nil && positioned && r.bound.Kind == Exactly {
		return r.feed.At(v, at)
	}
	return v, err
}

// atRecord is the attempt at the bound's place in the topic, or its sequence.
func (r reading) atRecord() (index.View, bool, error) {
	name, b := r.tenant.Name, &r.bound
	at, positioned := b.Position.(ingest.Position)
	reached := (!positioned || r.feed.Reached(name, at)) && (!b.BySequence || !r.feed.Disputes(name, b.Sequence))
	v := r.View(name)
	if reached && v.Version().Sequence >= b.Sequence {
		return v, true, nil
	} else if halted := r.feed.Halted(name); halted != nil {
		return v, false, refusal.New(refusal.Stale, "%v", halted)
	}
	return v, false, nil
}

// confirm returns the newest view, if the position that it has reached is in the
// topic that fed it.
func (r reading) confirm(ctx context.Context, at ingest.Position) (index.View, error) {
	err := r.feed.Confirm(ctx, r.tenant.Name, at)
	switch {
	case err == nil:
		return r.await(ctx, r.atRecord) // the feed may have been reset meanwhile
	case r.node.config.Kafka.Topic == "" && len(r.node.layout().Nodes) > 1:
		return index.View{}, r.node.elsewhere(r.id, err.Error())
	}
	return index.View{}, refusal.New(refusal.Stale, "%v", err)
}

// current holds a fully consistent read to the heartbeats too, since the topic's end
// says nothing of a producer that has died.
func (f *Feeds) current(r reading, v index.View) bool {
	name, b := r.tenant.Name, &r.bound
	if !b.mindsStaleness() && (b.Kind != FullyConsistent || b.ShardOnly || !f.config.Kafka.Heartbeats) {
		return true
	}
	return r.fresh() && (!r.feed.Feeds(name, v) || time.Since(r.feed.Synced(name)) <= f.config.MaxStaleness)
}

func (f *Feeds) awaitCurrent(ctx context.Context, r reading, v index.View) (index.View, error) {
	// A feed that has only just started has had no time to hear from its brokers, or to
	// read a heartbeat. Nor may the replica know of one that the read has just waited for.
	name, kafka := r.tenant.Name, f.config.Kafka
	limit := time.Second
	if kafka.Heartbeats {
		limit *= 2
	}
	hopeful := func() bool {
		return r.feed.Synced("").IsZero() && r.feed.Outage() == nil || r.bound.Kind == FullyConsistent
	}
	for began := time.Now(); kafka.Topic != "" && hopeful() && !f.current(r, v) && time.Since(began) < limit && wait.For(ctx, 10*time.Millisecond) == nil; {
		if err := r.sync(ctx); err != nil {
			return v, err
		}
	}
	if f.current(r, v) {
		return r.await(ctx, r.atRecord) // a view from after that was known
	}
	cause := "it is catching up with its topic"
	if !r.feed.Feeds(name, v) {
		cause = "this node is out of touch with " + shardName(r.id)
	} else if halted := r.feed.Halted(name); halted != nil {
		cause = halted.Error()
	} else if fault := r.feedTrouble(); fault != "" {
		cause = fault
	} else if kafka.Heartbeats {
		cause = `it has no recent heartbeat from the topic's producer, such as Debezium: see "rosette ingest status"`
	}
	return v, refusal.New(refusal.Stale, "tenant %q may be more than %v out of date: %s", name, f.config.MaxStaleness, cause)
}

// awaitNew is for a tenant that does not exist, whose first records may be on their way.
// Any feed that passes one creates it.
func (f *Feeds) awaitNew(ctx context.Context, name string) *refusal.ElsewhereError {
	if f.config.Kafka.Topic == "" {
		return nil
	}
	shard := f.layout().ShardFor(name)
	if r := f.acquire(shard); r != nil {
		_ = f.awaitTopic(ctx, r, name, false) // if not, the answer is a denial
		r.release()
	} else if !f.alone() {
		return f.elsewhere(shard, "this node has no replica of the shard that the tenant would have")
	}
	return nil
}

// feedTrouble returns why the shard's feed is not reading, as far as is known.
func (r *Replica) feedTrouble() string {
	if r.Leads() {
		if fault := r.feed.Fault(); fault != nil {
			return fault.Error()
		}
	} else if fault := r.feedFault.Load(); fault != nil {
		return *fault
	}
	return ""
}

// awaitTopic returns once the replica has all of a tenant's records that were
// committed before the call.
//
// A tenant that is not fed may have its first records in the topic. It looks for
// them too, but briefly, and does not depend on Kafka for its reads.
func (f *Feeds) awaitTopic(ctx context.Context, r *Replica, tenant string, fed bool) error {
	if !fed {
		if r.node.config.Kafka.Topic == "" && r.Record(feedRecord).Version == 0 || r.feedTrouble() != "" && !r.feed.Starting() {
			return nil
		}
		brief, cancel := context.WithTimeout(ctx, time.Second)
		err := f.awaitTopic(brief, r, tenant, true)
		if cancel(); err == nil || !r.feed.Feeds(tenant, r.View(tenant)) {
			return nil
		}
	}
	positions, err := f.committedCall.atLeader(ctx, r.id, tenant)
	if err != nil {
		return err
	}
	var stop error
	err = r.Await(ctx, func() bool {
		if o := r.ownership(tenant); o != nil && !o.readable() {
			stop = errMoved
		} else if r.feed.Reached(tenant, positions...) {
			return true
		} else if halted := r.feed.Halted(tenant); halted != nil {
			stop = refusal.New(refusal.Stale, "%v", halted)
		}
		return stop != nil
	})
	if err != nil {
		return fmt.Errorf("waiting for the tenant to catch up with its topic: %w", err)
	}
	return stop
}

// committed asks the brokers, with a little patience for a feed that is starting.
func (r *Replica) committed(ctx context.Context, tenant string) ([]ingest.Position, error) {
	for began := time.Now(); ; {
		positions, err := r.feed.Committed(ctx, tenant)
		if err == nil {
			return positions, nil
		} else if r.node.config.Kafka.Topic == "" || time.Since(began) > 2*time.Second || wait.For(ctx, 10*time.Millisecond) != nil {
			return nil, refusal.New(refusal.Stale, "the tenant is fed from Kafka, which cannot be read: %v", err)
		}
	}
}
