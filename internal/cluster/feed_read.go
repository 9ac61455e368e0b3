package cluster

import (
	"context"
	"time"

	"github.com/rosette-index/rosette/index"
)

// confirm returns the newest view, if the position that it has reached is in the
// topic that fed it.
func (r reading) confirm(ctx context.Context) (index.View, error) {
	err := r.feed.Confirm(ctx, r.tenant.Name, *r.bound.Position)
	switch {
	case err == nil:
		return r.await(ctx) // the feed may have been reset meanwhile
	case r.node.config.Kafka.Topic == "" && len(r.node.layout().Nodes) > 1:
		return index.View{}, r.node.elsewhere(r.id, err.Error())
	}
	return index.View{}, refuse(Stale, "%v", err)
}

// requireCurrent returns a view within the staleness bound, or says why there is none.
func (r reading) requireCurrent(ctx context.Context, v index.View) (index.View, error) {
	if r.current(v) {
		return v, nil
	}
	// A feed that has only just started has had no time to hear from its brokers, or to
	// read a heartbeat. Nor may the replica know of one that the read has just waited for.
	name, kafka := r.tenant.Name, r.node.config.Kafka
	limit := time.Second
	if kafka.Heartbeats {
		limit *= 2
	}
	hopeful := func() bool {
		return r.feed.Synced("").IsZero() && r.feed.Outage() == nil || r.bound.Kind == FullyConsistent
	}
	for began := time.Now(); kafka.Topic != "" && hopeful() && !r.current(v) && time.Since(began) < limit && pause(ctx, 10*time.Millisecond) == nil; {
		if err := r.sync(ctx); err != nil {
			return v, err
		}
	}
	if r.current(v) {
		return r.await(ctx) // a view from after that was known
	}
	cause := "it is catching up with its topic"
	if halted := r.feed.Halted(name); halted != nil {
		cause = halted.Error()
	} else if fault := r.feedTrouble(); fault != "" {
		cause = fault
	} else if kafka.Heartbeats {
		cause = `it has no recent heartbeat from the topic's producer, such as Debezium: see "rosette ingest status"`
	}
	return v, refuse(Stale, "tenant %q may be more than %v out of date: %s", name, r.node.config.MaxStaleness, cause)
}
