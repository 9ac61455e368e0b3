package ingest

import (
	"context"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka"
)

// A Sink is where a feed applies what it reads, and keeps its progress.
//
// It may also have a method CommitAside(context.Context, *Batch) error, which is like
// Commit without progress, and during which other tenants' commits can go on. The feed
// uses that for entries that may take long.
type Sink interface {
	// Tenants returns the names of all that have been written.
	Tenants() []string
	// View returns a tenant's newest revision.
	View(tenant string) index.View
	// Progress returns what Commit last stored, with a version that changes
	// whenever that does. The transactions of that commit are already visible.
	Progress() (progress []byte, version uint64)
	// Commit applies each batch up to its first refusal and, unless there was
	// one, atomically stores progress. It does nothing and returns ErrChanged
	// if the stored progress no longer has the version, or a claim no longer holds.
	Commit(ctx context.Context, batches []*Batch, progress []byte, version uint64) error
	// Claims says what the sink wants done with the records of each tenant.
	Claims(ctx context.Context, tenants []string) (map[string]Claim, error)
}

// A Claim is a sink's interest in a tenant's records.
type Claim uint8

// The claims.
const (
	Ignore = Claim(kafka.Ignore) // they are another sink's
	Hold   = Claim(kafka.Hold)   // they may be wanted later
	Apply  = Claim(kafka.Apply)
)

// A Batch is one tenant's share of a commit.
type Batch struct {
	Tenant       string
	Transactions []*index.Transaction

	// Commit sets these: how many were applied, and why the next was refused.
	Applied int
	Refusal *index.Error
	// Unchecked counts those of the applied that were repeats, and could not be
	// compared with their originals.
	Unchecked int
}

// ErrChanged means that what a commit was based on is out of date.
var ErrChanged = kafka.ErrChanged

type innerSink struct{ Sink }

func (s innerSink) Commit(ctx context.Context, batches []*kafka.Batch, progress []byte, version uint64) error {
	return s.Sink.Commit(ctx, convert(batches, func(b *kafka.Batch) *Batch { return (*Batch)(b) }), progress, version)
}

func (s innerSink) Claims(ctx context.Context, tenants []string) (map[string]kafka.Claim, error) {
	given, err := s.Sink.Claims(ctx, tenants)
	claims := make(map[string]kafka.Claim, len(given))
	for tenant, claim := range given {
		claims[tenant] = kafka.Claim(claim)
	}
	return claims, err
}

// commitAsideOf returns a sink's CommitAside, or nil.
func commitAsideOf(sink Sink) func(context.Context, *kafka.Batch) error {
	able, ok := sink.(interface {
		CommitAside(context.Context, *Batch) error
	})
	if !ok {
		return nil
	}
	return func(ctx context.Context, b *kafka.Batch) error { return able.CommitAside(ctx, (*Batch)(b)) }
}
