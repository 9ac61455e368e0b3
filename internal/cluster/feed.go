package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/raftstore"
)

// A sink is a replica as its feed sees it. Every shard's leader reads the whole
// topic, and keeps the records of its own tenants.
type sink struct{ *Replica }

func (s sink) Progress() ([]byte, uint64) {
	r := s.Record(feedRecord)
	return r.Value, r.Version
}

func (s sink) Commit(ctx context.Context, batches []*ingest.Batch, progress []byte, version uint64) error {
	return s.commit(ctx, batches, raftstore.Command{
		Expect: []raftstore.Record{{Name: feedRecord, Version: version}},
		Set:    []raftstore.Record{{Name: feedRecord, Value: progress}},
	})
}

// CommitAside sets no record, so a job that comes of it locks only its tenant.
func (s sink) CommitAside(ctx context.Context, b *ingest.Batch) error {
	return s.commit(ctx, []*ingest.Batch{b}, raftstore.Command{})
}

func (s sink) commit(ctx context.Context, batches []*ingest.Batch, command raftstore.Command) error {
	for _, b := range batches {
		stored := s.Record(homeRecord + b.Tenant)
		h, t := s.home(b.Tenant), s.node.Tenant(b.Tenant)
		// An incoming tenant takes only the step that ties it to this feed.
		if h == nil || h.State != active && (h.State != incoming || !b.Transactions[0].Origin.Inherit) {
			return ingest.ErrChanged
		}
		for _, tx := range b.Transactions {
			if t != nil {
				tx.MaxSize = t.Quota.Tuples
			}
		}
		command.Expect = append(command.Expect, stored.Unchanged())
		command.Writes = append(command.Writes, raftstore.Write{Tenant: b.Tenant, Transactions: b.Transactions})
	}
	outcomes, err := command.Do(ctx, s.Propose)
	for i, o := range outcomes {
		batches[i].Applied, batches[i].Refusal = len(o.Results), o.Refusal
		for _, result := range o.Results {
			if result.Unchecked {
				batches[i].Unchecked++
			}
		}
	}
	if errors.Is(err, raftstore.ErrConflict) {
		return ingest.ErrChanged
	}
	return err
}

func (s sink) Claims(ctx context.Context, tenants []string) (map[string]ingest.Claim, error) {
	claims := map[string]ingest.Claim{}
	var strangers []string
	for _, name := range tenants {
		switch h := s.home(name); {
		case name == ingest.BadKey:
			if s.id == s.node.layout().first() { // it keeps the records that belong to no tenant
				claims[name] = ingest.Apply
			}
		case h == nil || h.State == gone:
			strangers = append(strangers, name)
		case h.State == active && !s.Locked(name): // or all would wait for its job
			claims[name] = ingest.Apply
		default:
			claims[name] = ingest.Hold
		}
	}
	if len(strangers) == 0 {
		return claims, nil
	}
	// Passing over a record cannot be undone, so only the newest catalog will do.
	if err := s.node.ensureTenants(ctx, strangers...); err != nil {
		return nil, err
	}
	var command raftstore.Command
	for _, name := range strangers {
		stored := s.Record(homeRecord + name)
		if t, h := s.node.Tenant(name), decode[home](stored); t == nil || t.Shard != s.id || t.Closed != "" {
			continue
		} else if h.vacant(t) {
			s.node.addSettling(&command, t, stored)
		}
		claims[name] = ingest.Hold
	}
	if len(command.Set) > 0 {
		if _, err := command.Do(ctx, s.Propose); err != nil && !errors.Is(err, raftstore.ErrConflict) {
			return nil, err
		}
	}
	for _, name := range strangers {
		if h := s.home(name); h != nil && h.State == active {
			claims[name] = ingest.Apply
		}
	}
	return claims, nil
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
func (r *Replica) awaitTopic(ctx context.Context, tenant string, fed bool) error {
	if !fed {
		if r.node.config.Kafka.Topic == "" && r.Record(feedRecord).Version == 0 || r.feedTrouble() != "" && !r.feed.Starting() {
			return nil
		}
		brief, cancel := context.WithTimeout(ctx, time.Second)
		err := r.awaitTopic(brief, tenant, true)
		if cancel(); err == nil || !r.feed.Feeds(tenant, r.View(tenant)) {
			return nil
		}
	}
	positions, err := committedCall.atLeader(ctx, r.node, r.id, tenant)
	if err != nil {
		return err
	}
	var stop error
	err = r.Await(ctx, func() bool {
		if h := r.home(tenant); h != nil && !h.readable() {
			stop = errMoved
		} else if r.feed.Reached(tenant, positions...) {
			return true
		} else if halted := r.feed.Halted(tenant); halted != nil {
			stop = refuse(Stale, "%v", halted)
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
		} else if r.node.config.Kafka.Topic == "" || time.Since(began) > 2*time.Second || pause(ctx, 10*time.Millisecond) != nil {
			return nil, refuse(Stale, "the tenant is fed from Kafka, which cannot be read: %v", err)
		}
	}
}
