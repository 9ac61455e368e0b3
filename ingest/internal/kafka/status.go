package kafka

import (
	"maps"
	"slices"
	"time"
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

// Status returns where the feed stands. Its topic is empty if it has none.
func (f *Feed) Status() (Status, error) {
	p, err := f.progress()
	if err != nil {
		return Status{}, err
	}
	s := Status{Topic: p.Topic, Fault: f.Fault(), Synced: f.health.syncedAt(), Applied: f.records.Load()}
	s.Unchecked, s.Warnings = f.unchecked.Load(), f.health.warnings(time.Now())
	if s.Halted = isLoss(s.Fault); f.topic != nil {
		s.Topic = f.topic.Name
	}
	for i, c := range p.Cursors {
		s.Partitions = append(s.Partitions, PartitionStatus{c.Next, max(c.Next, f.health.end(i))})
	}
	for _, tenant := range slices.Sorted(maps.Keys(p.Backlogs)) {
		b := p.Backlogs[tenant]
		status := BacklogStatus{Tenant: tenant, Halt: b.Halt, Synced: f.Synced(tenant)}
		for _, partition := range p.behind(b) {
			status.Lag += p.Cursors[partition].Next - b.Bookmarks[partition].Offset
		}
		if status.Lag > 0 || b.Halt != nil {
			s.Backlogs = append(s.Backlogs, status)
		}
	}
	return s, nil
}
