package kafka

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
)

// progress is all that a feed stores in its sink, as JSON. Once read it is
// immutable; a change starts from a clone. The first release refuses a field
// that it does not know, and may be another replica of the sink.
//
// Every record below a partition's cursor has been seen. It has been applied
// too, unless its tenant has a bookmark at or before it.
type progress struct {
	Topic    string              `json:"topic"`
	Source   uint64              `json:"source"` // names this life of the topic; zero before the first
	Cursors  []cursor            `json:"cursors"`
	Backlogs map[string]*backlog `json:"backlogs,omitempty"` // by tenant
	// Replaced is set while the topic is not the one that the cursors are in.
	Replaced bool `json:"replaced,omitzero"`

	version uint64
}

type cursor struct {
	Next int64 `json:"next"`
	// Kafka-go gives no topic ids. The last record seen stands in for one.
	Mark *mark `json:"mark,omitempty"`
	// If the partition had lost its beginning when it was first read, or was found
	// compacted, this is where it then ended. A tenant first seen before that
	// may lack its past.
	Suspect int64 `json:"suspect,omitzero"`
}

type mark struct {
	Offset      int64  `json:"offset"`
	Fingerprint uint32 `json:"fingerprint"`
}

// A backlog belongs to a tenant that is not simply where the cursors are.
type backlog struct {
	Bookmarks map[int32]bookmark `json:"bookmarks,omitempty"` // by partition
	Halt      *Halt              `json:"halt,omitempty"`
	// Sequences up to Forgiven may be missing, because records were skipped
	// whose sequence could not be read.
	Forgiven uint64 `json:"forgiven,omitzero"`
	// Repaired is set if the tenant was started while the whole feed was halted.
	Repaired bool `json:"repaired,omitzero"`
}

// A bookmark is where a tenant reads on from in one partition.
type bookmark struct {
	Offset int64 `json:"offset"`
	// Awaits is the sequence of the record there, if it came before its turn.
	Awaits uint64 `json:"awaits,omitzero"`
	// The tenant has all that was in the partition at Since.
	Since time.Time `json:"since,omitzero"`
}

// A Halt is why a tenant has stopped, and at which record.
type Halt struct {
	Kind      HaltKind `json:"kind"`
	Partition int32    `json:"partition"`
	Offset    int64    `json:"offset"`
	Sequence  uint64   `json:"sequence,omitzero"` // of the record, if it is known
	Cause     string   `json:"cause"`
}

// A HaltKind is a kind of record that cannot be applied.
type HaltKind string

// The kinds of halt, which package ingest describes.
const (
	HaltMalformed HaltKind = "malformed"
	HaltRefused   HaltKind = "refused"
	HaltGap       HaltKind = "gap"
	HaltReused    HaltKind = "reused"
	HaltUnordered HaltKind = "unordered"
	HaltExpired   HaltKind = "expired"
	HaltLost      HaltKind = "lost"
)

// Position returns the position of the record.
func (h *Halt) Position() Position { return Position{Partition: h.Partition, Offset: h.Offset} }

// progress returns what the sink holds now.
func (f *Feed) progress() (*progress, error) {
	stored, version := f.sink.Progress()
	if p := f.decoded.Load(); p != nil && p.version == version {
		return p, nil
	}
	p := &progress{version: version}
	if len(stored) > 0 {
		if err := json.Unmarshal(stored, p, json.RejectUnknownMembers(true)); err != nil {
			return nil, fmt.Errorf("read the feed's progress: %w", err)
		}
	}
	f.decoded.Store(p)
	return p, nil
}

func (p *progress) clone() *progress {
	c := *p
	c.Cursors, c.Backlogs = slices.Clone(p.Cursors), map[string]*backlog{}
	maps.Copy(c.Backlogs, p.Backlogs)
	return &c
}

// backlog returns a copy of a tenant's backlog, to be changed and given to keep.
func (p *progress) backlog(tenant string) *backlog {
	b := &backlog{}
	if old := p.Backlogs[tenant]; old != nil {
		*b = *old
	}
	bookmarks := map[int32]bookmark{}
	maps.Copy(bookmarks, b.Bookmarks)
	b.Bookmarks = bookmarks
	return b
}

// keep stores a tenant's backlog, without whatever no longer says anything.
func (p *progress) keep(tenant string, b *backlog, sequence uint64) {
	maps.DeleteFunc(b.Bookmarks, func(partition int32, mark bookmark) bool {
		return int(partition) < len(p.Cursors) && mark.Offset == p.Cursors[partition].Next
	})
	if p.Backlogs[tenant] = b; b.Halt == nil && len(b.Bookmarks) == 0 && b.Forgiven <= sequence && !b.Repaired {
		delete(p.Backlogs, tenant)
	}
}

// lose halts a tenant that may lack records, wherever its bookmarks are.
func (p *progress) lose(tenant, cause string) {
	b := p.backlog(tenant)
	b.Halt, p.Backlogs[tenant] = &Halt{Kind: HaltLost, Cause: cause}, b
}

// lost reports whether a tenant may lack records that its bookmarks do not show.
func (p *progress) lost(tenant string) bool {
	b := p.Backlogs[tenant]
	return b != nil && b.Halt != nil && b.Halt.Kind == HaltLost
}

// next returns the offset below which a tenant has all its records of a partition.
func (p *progress) next(tenant string, partition int32) int64 {
	if int(partition) >= len(p.Cursors) {
		return 0
	}
	if b := p.Backlogs[tenant]; b != nil {
		if mark, ok := b.Bookmarks[partition]; ok {
			return mark.Offset
		}
	}
	return p.Cursors[partition].Next
}

// behind returns the partitions in which a backlog has records to go back for.
func (p *progress) behind(b *backlog) []int32 {
	var partitions []int32
	for partition, mark := range b.Bookmarks {
		if int(partition) < len(p.Cursors) && mark.Offset < p.Cursors[partition].Next {
			partitions = append(partitions, partition)
		}
	}
	slices.Sort(partitions)
	return partitions
}

// within reports whether the backlog has a bookmark in a chunk.
func (b *backlog) within(s *chunk) bool {
	mark, ok := b.Bookmarks[s.Partition]
	return ok && s.From <= mark.Offset && mark.Offset <= s.Next
}
