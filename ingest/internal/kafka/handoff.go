package kafka

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/rosette-index/rosette/index"
)

// Place returns where the feed is in the topic, for [Feed.Begin] by another. It is
// empty if the feed has never read anything.
func (f *Feed) Place() ([]byte, error) {
	p, err := f.progress()
	if err != nil || p.Source == 0 {
		return nil, err
	}
	return json.Marshal(progress{Topic: p.Topic, Source: p.Source, Cursors: p.Cursors})
}

// Begin has a feed that has never read anything start from another's place, and
// not from the topic's beginning.
func (f *Feed) Begin(ctx context.Context, place []byte) error {
	return f.change(func(p *progress) error {
		if p.Source != 0 || len(place) == 0 {
			return nil
		} else if err := json.Unmarshal(place, p); err != nil {
			return fmt.Errorf("read a place in the topic: %w", err)
		}
		return f.commit(ctx, p)
	})
}

// Handoff returns a tenant's place in the topic, for [Feed.Adopt] by the feed of
// another sink. It must be taken before the copy of the tenant that goes with it.
// It is empty if the feed has never read anything.
func (f *Feed) Handoff(tenant string) ([]byte, error) {
	synced := f.Synced(tenant)
	p, err := f.progress()
	if err != nil || p.Source == 0 {
		return nil, err
	}
	// A halt is left behind. If it still holds, it will be found again.
	b := &backlog{Bookmarks: map[int32]bookmark{}, Forgiven: p.backlog(tenant).Forgiven}
	if p.lost(tenant) { // but nothing would find this one
		b.Halt = p.Backlogs[tenant].Halt
	}
	for i := range int32(len(p.Cursors)) {
		b.Bookmarks[i] = bookmark{Offset: p.next(tenant, i), Since: synced}
	}
	return json.Marshal(progress{Topic: p.Topic, Source: p.Source, Cursors: p.Cursors, Backlogs: map[string]*backlog{tenant: b}})
}

// Adopt has a tenant that the sink has received, and claims to [Hold], read on
// from where another feed left it. With an empty handoff, it only forgets the
// tenant's backlog.
func (f *Feed) Adopt(ctx context.Context, tenant string, handoff []byte) error {
	return f.change(func(p *progress) error {
		if len(handoff) == 0 {
			if p.Backlogs[tenant] == nil {
				return nil
			}
			delete(p.Backlogs, tenant)
			return f.commit(ctx, p)
		}
		var from progress
		if err := json.Unmarshal(handoff, &from); err != nil {
			return fmt.Errorf("read a tenant's place in the topic: %w", err)
		}
		if p.Source == 0 {
			p.Topic, p.Source, p.Cursors = from.Topic, from.Source, from.Cursors
		} else if err := f.sameTopic(ctx, p, &from); err != nil {
			return err
		}
		b, feed := from.backlog(tenant), f.sink.View(tenant).Feed()
		for i := range int32(len(p.Cursors)) {
			if _, known := b.Bookmarks[i]; !known {
				b.Bookmarks[i] = bookmark{}
			}
		}
		var batches []*Batch
		if feed.Source == from.Source {
			for _, last := range feed.Last {
				mark := b.Bookmarks[last.Partition]
				mark.Offset = max(mark.Offset, last.Offset+1)
				b.Bookmarks[last.Partition] = mark
			}
			inherit := &index.Transaction{Origin: index.Origin{Source: p.Source, Inherit: true}}
			batches = append(batches, &Batch{Tenant: tenant, Transactions: []*index.Transaction{inherit}})
		}
		p.keep(tenant, b, 0)
		return f.commit(ctx, p, batches...)
	})
}

// sameTopic makes sure that offsets mean the same to two feeds. Without brokers
// to ask, as while restoring a backup, the name must do.
func (f *Feed) sameTopic(ctx context.Context, ours, theirs *progress) error {
	if ours.Topic != theirs.Topic {
		return wrongState("the tenant is fed from topic %q, and the shard from %q", theirs.Topic, ours.Topic)
	} else if f.topic == nil {
		return nil
	}
	e, err := f.extent(ctx)
	if err != nil {
		return err
	}
	for _, p := range []*progress{ours, theirs} {
		// What has expired shows when the tenant goes back for it.
		err := f.verify(ctx, p, e)
		if loss, ok := errors.AsType[*lossError](err); err != nil && (!ok || loss.replaced) {
			return err
		}
	}
	return nil
}

// Observe tells the feed of a replica that does not run it how far the running
// one had got, at a point that this replica has applied.
func (f *Feed) Observe(synced time.Time) {
	f.health.mu.Lock()
	defer f.health.mu.Unlock()
	f.health.advance(synced)
}
