package ingest

import (
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka"
)

// Status is where a feed stands.
type Status struct {
	Topic      string
	Fault      error // why it is not reading
	Halted     bool  // the fault lasts until Reset
	Synced     time.Time
	Applied    uint64 // records, since the process started
	Partitions []PartitionStatus
	Backlogs   []BacklogStatus // in order of tenant
	Unchecked  uint64          // of Applied, the repeats that could not be compared
	Warnings   []string        // about heartbeats and the topic's settings
}

// PartitionStatus has the next offset to read, and the end as last seen.
type PartitionStatus struct{ Next, End int64 }

// BacklogStatus describes a tenant that is halted, or is catching up.
type BacklogStatus struct {
	Tenant string
	Halt   *Halt
	Lag    int64 // offsets between its bookmarks and the cursors
	Synced time.Time
}

// An Outage says that, Age ago, a feed had all that the topic held but for some partitions.
type Outage struct {
	Partitions []int32
	Age        time.Duration
}

// Status returns where the feed stands. Its topic is empty if it has none.
func (f *Feed) Status() (Status, error) {
	s, err := f.feed.Status()
	partitions := convert(s.Partitions, func(p kafka.PartitionStatus) PartitionStatus { return PartitionStatus(p) })
	backlogs := convert(s.Backlogs, func(b kafka.BacklogStatus) BacklogStatus {
		return BacklogStatus{b.Tenant, haltOf(b.Halt), b.Lag, b.Synced}
	})
	return Status{s.Topic, s.Fault, s.Halted, s.Synced, s.Applied, partitions, backlogs, s.Unchecked, s.Warnings}, err
}

// Feeds reports whether the topic is a tenant's writer, or is trying to become it.
func (f *Feed) Feeds(tenant string, v index.View) bool { return f.feed.Feeds(tenant, v) }

// Halted returns an error that explains why a tenant cannot advance by itself, or nil.
func (f *Feed) Halted(tenant string) error { return f.feed.Halted(tenant) }

// Fault returns why the feed is not reading every partition, or nil.
func (f *Feed) Fault() error { return f.feed.Fault() }

// Starting reports whether the feed is running, and is yet to succeed or to fail.
func (f *Feed) Starting() bool { return f.feed.Starting() }

// Synced returns the latest time at which a tenant is known to have had all its records, or zero.
func (f *Feed) Synced(tenant string) time.Time { return f.feed.Synced(tenant) }

// Outage returns what Synced of no tenant leaves unsaid, or nil.
func (f *Feed) Outage() *Outage { return (*Outage)(f.feed.Outage()) }

// Observe tells the feed of a replica that does not run it how far the running one had got.
func (f *Feed) Observe(synced time.Time) { f.feed.Observe(synced) }

// ObserveOutage is like Observe, for an outage that was asked for at some time.
func (f *Feed) ObserveOutage(o *Outage, asked time.Time) {
	f.feed.ObserveOutage((*kafka.Outage)(o), asked)
}
