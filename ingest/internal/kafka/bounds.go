package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
	"github.com/rosette-index/rosette/internal/base/wait"
)

// Feeds reports whether the topic is a tenant's writer, or is trying to become it.
func (f *Feed) Feeds(tenant string, v index.View) bool {
	if v.Feed().Source != 0 {
		return true
	}
	p, err := f.progress()
	return err != nil || p.Backlogs[tenant] != nil && len(p.behind(p.Backlogs[tenant])) > 0
}

// Halted returns an error that explains why a tenant cannot advance by itself, or nil.
func (f *Feed) Halted(tenant string) error {
	p, err := f.progress()
	if err != nil {
		return err
	}
	if b := p.Backlogs[tenant]; p.lost(tenant) {
		return errors.New("the tenant is halted: " + b.Halt.Cause)
	} else if b != nil && b.Halt != nil {
		return fmt.Errorf("the tenant is halted at %v: %s", b.Halt.Position(), b.Halt.Cause)
	}
	return nil
}

// Disputes reports whether a tenant is halted on the reuse of a sequence, or of
// an earlier one. Having that number then shows nothing about its transaction.
func (f *Feed) Disputes(tenant string, sequence uint64) bool {
	p, err := f.progress()
	if err != nil {
		return true
	}
	b := p.Backlogs[tenant]
	return b != nil && b.Halt != nil && b.Halt.Kind == HaltReused && b.Halt.Sequence <= sequence
}

// Fault returns why the feed is not reading every partition, or nil.
func (f *Feed) Fault() error { return cmp.Or(f.health.fault(), f.health.partialFault()) }

// Starting reports whether the feed is running, and is yet to succeed or to fail.
func (f *Feed) Starting() bool { return errors.Is(f.health.fault(), errStarting) }

// Synced returns the latest time at which a tenant is known to have had all its
// records: those in the topic or, with heartbeats, those at their source.
// It is zero if there has been none.
func (f *Feed) Synced(tenant string) time.Time {
	// The time is read first, since the progress is then at least as new.
	synced, o := f.health.syncedAt(), f.health.outage.Load()
	p, err := f.progress()
	if err != nil || p.lost(tenant) {
		return time.Time{}
	}
	if o != nil && o.synced.After(synced) && !f.needs(p, tenant, o.partitions, len(p.Cursors)) {
		synced = o.synced
	}
	if b := p.Backlogs[tenant]; b != nil {
		for _, partition := range p.behind(b) {
			if since := b.Bookmarks[partition].Since; since.Before(synced) {
				synced = since
			}
		}
	}
	return synced
}

// Reached reports whether a tenant has applied its records up to and including
// each position. Call it before taking the view that should hold them.
// A position from outside needs [Feed.Confirm] too.
func (f *Feed) Reached(tenant string, positions ...Position) bool {
	p, err := f.progress()
	return err == nil && !p.Replaced && !p.lost(tenant) && !slices.ContainsFunc(positions, func(at Position) bool { return p.next(tenant, at.Partition) <= at.Offset })
}

// At returns, from a view that has reached a position, the view just after it.
func (f *Feed) At(v index.View, at Position) (index.View, error) {
	if p, err := f.progress(); err != nil {
		return index.View{}, err
	} else if v.Feed().Source != p.Source {
		return index.View{}, &index.Error{Reason: index.RevisionUnknown, Message: fmt.Sprintf("the tenant has no record at or before %v", at)}
	}
	return v.AtRecord(at.Partition, at.Offset)
}

// ends are where each partition ended, and how far it could be read, or why
// that is not known.
type ends struct {
	last, stable []int64
	faults       []error
}

func (f *Feed) askEnds(ctx context.Context) (e ends, err error) {
	p, err := f.progress()
	if err != nil {
		return e, err
	}
	layout, err := f.topic.Layout(ctx)
	if err != nil {
		return e, err
	}
	// A broker that is known not to answer must not keep every read waiting.
	layout = layout.Where(func(partition int32) bool { return f.health.unread(partition) == nil })
	e.last, e.faults = f.topic.Offsets(ctx, layout, topic.Last)
	caughtUp := len(e.last) == len(p.Cursors)
	for i, c := range p.Cursors {
		if i < len(e.last) && e.faults[i] != nil {
			continue
		} else if i >= len(e.last) || e.last[i] < c.Next {
			return e, errors.New("the topic is shorter than what has been read of it")
		}
		caughtUp = caughtUp && e.last[i] == c.Next
	}
	if e.stable = e.last; !caughtUp {
		var faults []error
		e.stable, faults = f.topic.Offsets(ctx, layout.Where(func(partition int32) bool { return e.faults[partition] == nil }), topic.Stable)
		for i, fault := range faults {
			e.faults[i] = cmp.Or(e.faults[i], fault)
		}
	}
	return e, nil
}

// commitGrace is how long a transaction that looks open is given to turn out
// committed. Kafka tells a producer so before it has marked the partitions.
const commitGrace = time.Second

// Committed returns the positions that a tenant must reach to have all that was
// committed to the topic before the call.
//
// An open transaction keeps what follows it from being read, committed or not.
// If the tenant has committed records there, it must wait for them. If not, one
// slow producer must not hold up everybody's reads.
func (f *Feed) Committed(ctx context.Context, tenant string) ([]Position, error) {
	if err := f.health.fault(); err != nil {
		return nil, err
	}
	e, err := f.ends.Do(ctx)
	if err != nil {
		return nil, err
	}
	p, err := f.progress()
	if err != nil {
		return nil, err
	}
	deadline := time.Now().Add(commitGrace)
	var positions []Position
	for i, end := range e.last {
		if fault := e.faults[i]; fault != nil {
			// Until the feed has found the partition out itself, the topic may be gone altogether.
			if unread := f.health.unread(int32(i)); unread == nil || f.needs(p, tenant, []int32{int32(i)}, len(e.last)) {
				return nil, cmp.Or(unread, fault)
			}
			continue
		}
		if e.stable[i] < end {
			held, err := f.isHeld(ctx, tenant, Position{Partition: int32(i), Offset: e.stable[i]}, end, deadline)
			if err != nil {
				return nil, err
			} else if !held {
				end = e.stable[i]
			}
		}
		positions = append(positions, Position{Partition: int32(i), Offset: end - 1})
	}
	return positions, nil
}

func (f *Feed) isHeld(ctx context.Context, tenant string, from Position, end int64, deadline time.Time) (bool, error) {
	ours := func(r topic.Record) bool {
		name, _ := tenantIn(r.Key)
		return name == tenant
	}
	for pause := 2 * time.Millisecond; ; pause *= 2 {
		committed, open, err := f.topic.Held(ctx, from, end, ours)
		if err != nil || !open || time.Now().After(deadline) {
			return committed, err
		}
		if err := wait.For(ctx, pause); err != nil {
			return false, err
		}
	}
}
