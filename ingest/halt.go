package ingest

import (
	"context"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka"
)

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

// The kinds of halt.
const (
	HaltMalformed = HaltKind(kafka.HaltMalformed) // the record is not an entry
	HaltRefused   = HaltKind(kafka.HaltRefused)   // the index refused its transaction
	HaltGap       = HaltKind(kafka.HaltGap)       // an entry before it is missing
	HaltReused    = HaltKind(kafka.HaltReused)    // its sequence was applied before, with other changes
	HaltUnordered = HaltKind(kafka.HaltUnordered) // nothing orders it among the tenant's records in other partitions
	HaltExpired   = HaltKind(kafka.HaltExpired)   // the topic has lost records that the tenant needs
	HaltLost      = HaltKind(kafka.HaltLost)      // a reset or compaction has passed over records that may have been the tenant's
)

// Position returns the position of the record.
func (h *Halt) Position() Position { return Position{h.Partition, h.Offset} }

// Advice says what an operator can do about a halt.
func (h *Halt) Advice() string {
	switch h.Kind {
	case HaltRefused:
		return "Change the schema and retry, or skip the record."
	case HaltGap:
		return "Retry with the missing entries (--with FILE), or skip to go on without them. A tenant whose past has expired needs an import and a start."
	case HaltReused:
		return "The source gave one number to two transactions, as after a failover. Reload the tenant from its store of record: rosette ingest reload."
	case HaltUnordered:
		return "Skip the record if it is a stray. If the tenant has moved to this partition for good, start it again."
	case HaltExpired:
		return "Bring the tenant up to date from its store of record and start it again, or skip to go on without what has expired."
	case HaltLost:
		return "Retry with the entries that it lacks (--with FILE), or skip if it lacks none."
	default:
		return "Skip the record, with a corrected copy of it if there is one (--with FILE)."
	}
}

func haltOf(h *kafka.Halt) *Halt {
	if h == nil {
		return nil
	}
	return &Halt{HaltKind(h.Kind), h.Partition, h.Offset, h.Sequence, h.Cause}
}

// WrongState is the reason for refusing to steer a tenant in a way that does
// not fit where it stands.
const WrongState = kafka.WrongState

// BadKey stands as the tenant of the records whose key is not a tenant's name.
// It halts like any other, and so keeps their place.
const BadKey = kafka.BadKey

// Retry has a halted tenant try its record again. It first applies repairs, such
// as an entry that the topic lacks, or a corrected copy of the halting one.
func (f *Feed) Retry(ctx context.Context, tenant string, repairs ...*index.Transaction) (*Halt, error) {
	h, err := f.feed.Retry(ctx, tenant, repairs...)
	return haltOf(h), err
}

// Skip is like Retry, but goes on without what the tenant is halted on.
func (f *Feed) Skip(ctx context.Context, tenant string, by index.Author, repairs ...*index.Transaction) (*Halt, error) {
	h, err := f.feed.Skip(ctx, tenant, by, repairs...)
	return haltOf(h), err
}

// Reload ends a halt with a transaction that takes the tenant from one sequence to the transaction's.
func (f *Feed) Reload(ctx context.Context, tenant string, from uint64, tx *index.Transaction) (*Halt, error) {
	h, err := f.feed.Reload(ctx, tenant, from, tx)
	return haltOf(h), err
}

// Start hands the feed a tenant that has the entries up to a sequence, to read on from some records.
func (f *Feed) Start(ctx context.Context, tenant string, sequence uint64, from ...Position) error {
	return f.feed.Start(ctx, tenant, sequence, convert(from, Position.inner)...)
}

// Release hands a tenant back to direct writes.
func (f *Feed) Release(ctx context.Context, tenant string) error { return f.feed.Release(ctx, tenant) }

// Reset accepts that the topic has lost records, if it has, and goes on from its beginning.
func (f *Feed) Reset(ctx context.Context) (reset bool, err error) { return f.feed.Reset(ctx) }
