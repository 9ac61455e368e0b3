package cluster

import (
	"context"
	"errors"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/raftstore"
)

// A sink is a replica as its feed sees it. Every shard's leader reads the whole
// topic, and keeps the records of its own tenants.
type sink struct {
	*Replica
	catalog *Catalog
}

// feedRecord is a shard's record of its feed's progress.
const feedRecord = "feed"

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
		stored := s.Record(ownershipRecord + b.Tenant)
		o, t := s.ownership(b.Tenant), s.node.tenant(b.Tenant)
		// An incoming tenant takes only the step that ties it to this feed.
		if o == nil || o.State != active && (o.State != incoming || !b.Transactions[0].Origin.Inherit) {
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
		switch o := s.ownership(name); {
		case name == ingest.BadKey:
			if s.id == s.node.layout().First() { // it keeps the records that belong to no tenant
				claims[name] = ingest.Apply
			}
		case o == nil || o.State == gone:
			strangers = append(strangers, name)
		case o.State == active && !s.Locked(name): // or all would wait for its job
			claims[name] = ingest.Apply
		default:
			claims[name] = ingest.Hold
		}
	}
	if len(strangers) == 0 {
		return claims, nil
	}
	// Passing over a record cannot be undone, so only the newest catalog will do.
	if err := s.catalog.ensureTenants(ctx, strangers...); err != nil {
		return nil, err
	}
	var command raftstore.Command
	for _, name := range strangers {
		stored := s.Record(ownershipRecord + name)
		if t, o := s.node.tenant(name), record.Decode[ownership](stored); t == nil || t.Shard != s.id || t.Closed != "" {
			continue
		} else if o.vacant(t) {
			addSettling(s.node.catalogState(), &command, t, stored)
		}
		claims[name] = ingest.Hold
	}
	if len(command.Set) > 0 {
		if _, err := command.Do(ctx, s.Propose); err != nil && !errors.Is(err, raftstore.ErrConflict) {
			return nil, err
		}
	}
	for _, name := range strangers {
		if o := s.ownership(name); o != nil && o.State == active {
			claims[name] = ingest.Apply
		}
	}
	return claims, nil
}
