package ingest

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka"
)

// A Position is the partition and offset of a record.
type Position struct {
	Partition int32
	Offset    int64
}

// String returns the position as a bound, such as kafka:3:1007.
func (p Position) String() string { return p.inner().String() }

// ParsePosition reads what [Position.String] writes.
func ParsePosition(text string) (Position, error) {
	rest, ok := strings.CutPrefix(text, "kafka:")
	first, second, _ := strings.Cut(rest, ":")
	partition, partitionErr := strconv.ParseUint(first, 10, 31)
	offset, offsetErr := strconv.ParseUint(second, 10, 62)
	if !ok || partitionErr != nil || offsetErr != nil {
		return Position{}, fmt.Errorf("the position %.40q is not of the form kafka:PARTITION:OFFSET", text)
	}
	return Position{int32(partition), int64(offset)}, nil
}

func (p Position) inner() kafka.Position { return kafka.Position(p) }

// Reached reports whether a tenant has applied its records up to and including
// each position. Call it before taking the view that should hold them.
// A position from outside needs [Feed.Confirm] too.
func (f *Feed) Reached(tenant string, positions ...Position) bool {
	return f.feed.Reached(tenant, convert(positions, Position.inner)...)
}

// Confirm returns an error unless a position that was reached is in the topic that was read.
func (f *Feed) Confirm(ctx context.Context, tenant string, at Position) error {
	return f.feed.Confirm(ctx, tenant, at.inner())
}

// At returns, from a view that has reached a position, the view just after it.
func (f *Feed) At(v index.View, at Position) (index.View, error) { return f.feed.At(v, at.inner()) }

// Committed returns the positions that a tenant must reach to have all that the topic has now.
func (f *Feed) Committed(ctx context.Context, tenant string) ([]Position, error) {
	positions, err := f.feed.Committed(ctx, tenant)
	return convert(positions, func(at kafka.Position) Position { return Position(at) }), err
}

// Disputes reports whether a tenant is halted on the reuse of a sequence, or of an earlier one.
func (f *Feed) Disputes(tenant string, sequence uint64) bool {
	return f.feed.Disputes(tenant, sequence)
}
