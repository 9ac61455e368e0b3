package kafka

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
	"github.com/rosette-index/rosette/internal/base/wait"
)

// A partition is out from when it cannot be read, for want of a leader or of an answer
// from it, until the feed has caught up with it again. The feed reads the others
// meanwhile, and a tenant that has nothing to do with that partition stays current.
//
// Only a tenant's past says where its next record will be. One whose records have all
// been in the partition that its name hashes to is taken to stay there. Any other may have
// a producer that chooses freely, and so a record anywhere.

// An Outage says that, Age ago, a feed had all that the topic held but for some partitions.
type Outage struct {
	Partitions []int32
	Age        time.Duration
}

type outage struct {
	partitions []int32
	synced     time.Time // of the other partitions
}

// Outage returns what [Feed.Synced] of no tenant leaves unsaid, or nil. It is for
// [Feed.ObserveOutage] by another replica of the sink.
func (f *Feed) Outage() *Outage {
	o := f.health.outage.Load()
	if o == nil || !o.synced.After(f.health.syncedAt()) {
		return nil
	}
	return &Outage{o.partitions, time.Since(o.synced)}
}

// ObserveOutage is like [Feed.Observe], for an outage that was asked for at some time.
func (f *Feed) ObserveOutage(o *Outage, asked time.Time) {
	if o != nil {
		f.health.mu.Lock()
		defer f.health.mu.Unlock()
		f.health.advanceBut(o.Partitions, asked.Add(-o.Age))
	}
}

// needs reports whether a tenant may have records in some of so many partitions.
func (f *Feed) needs(p *progress, tenant string, some []int32, of int) bool {
	feed := f.sink.View(tenant).Feed()
	return feed.Source != p.Source || len(feed.Last) != 1 || of == 0 ||
		feed.Last[0].Partition != topic.PartitionOf([]byte(tenant), of) || slices.Contains(some, feed.Last[0].Partition)
}

func (h *health) advanceBut(partitions []int32, synced time.Time) {
	if old := h.outage.Load(); old == nil || synced.After(old.synced) {
		h.outage.Store(&outage{partitions, synced})
	}
}

// silent records partitions whose broker is slow to answer.
func (h *health) silent(partitions []int32) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, i := range partitions {
		if int(i) < len(h.partitions) {
			h.partitions[i].out = true
		}
	}
}

// unread returns why the session does not read a partition, or nil.
func (h *health) unread(partition int32) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if int(partition) < len(h.partitions) {
		return h.partitions[partition].fault
	}
	return nil
}

// partialFault returns why a feed that is reading leaves out some partitions, or nil.
func (h *health) partialFault() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	var faults []error
	for _, p := range h.partitions {
		if p.fault != nil {
			faults = append(faults, p.fault)
		}
	}
	if len(faults) == 0 {
		return nil
	}
	return fmt.Errorf("the feed reads only %d of %d partitions: %w", len(h.partitions)-len(faults), len(h.partitions), faults[0])
}

// watchLayout ends a session when a leader moves, or a partition is added or comes back.
func (s *session) watchLayout(ctx context.Context, began topic.Layout) error {
	for ticks := 1; ; ticks++ {
		if err := wait.For(ctx, poll); err != nil {
			return err
		}
		layout, err := s.topic.Layout(ctx)
		if err != nil {
			return err
		} else if !slices.Equal(layout, began) {
			return errStartOver
		}
		if ticks%5 == 0 {
			unread := layout.Where(func(p int32) bool { return s.layout[p] == "" })
			if _, faults := s.topic.Offsets(ctx, unread, topic.Last); slices.Contains(faults, nil) {
				return errStartOver
			}
		}
	}
}
