package ingest

import (
	"context"
	"log/slog"
	"time"

	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/spicedb"
)

// A Mirror keeps one tenant equal to a server that speaks SpiceDB's API.
//
// The tenant's [index.Feed] holds a token of the upstream, and the tenant has just
// what the upstream has at that token. Run keeps that so, and Compare checks it.
type Mirror struct {
	Upstream grpc.ClientConnInterface
	// View returns the tenant's newest revision, and Apply makes transactions
	// durable and visible together.
	View   func() index.View
	Apply  func(context.Context, ...*index.Transaction) error
	Logger *slog.Logger
	// Compared, unless it is nil, is called after each comparison with the upstream,
	// once any differences have been repaired.
	Compared func(repaired int)
	// Patience is how long Watch may send nothing of what the upstream has, before
	// Run gives it up. It is ten seconds by default.
	Patience time.Duration
	// InTouch tells Run that it takes over from a mirror that was following until just
	// now, and that the upstream has answered throughout, so it cannot have failed over.
	InTouch bool

	memory spicedb.Memory
}

func (m *Mirror) inner() *spicedb.Mirror {
	return &spicedb.Mirror{Memory: &m.memory, Settings: spicedb.Settings{
		Upstream: m.Upstream, View: m.View, Apply: m.Apply, Logger: m.Logger, Compared: m.Compared, Patience: m.Patience,
	}}
}

// Run follows the upstream, after copying or repairing the tenant if need be, until
// something fails. It can be run again at once.
func (m *Mirror) Run(ctx context.Context) error { return m.inner().Run(ctx, m.InTouch) }

// Compare checks the tenant's schema and tuples against the upstream's at one token,
// at a bounded rate and in bounded memory. It is meant to be called while Run follows
// the upstream, and does not hold that up.
//
// At the first difference it has Run stop the tenant from answering, and repair it.
// It returns an error only if it could not tell, as when the tenant is being copied.
func (m *Mirror) Compare(ctx context.Context) error { return m.inner().Compare(ctx) }

// Mirrored returns the upstream's token that a view is exactly at. It is empty if
// the tenant mirrors nothing, is in the middle of a copy, or must be compared with
// the upstream before it is believed.
func Mirrored(v index.View) string { return spicedb.Mirrored(v) }

// Head returns the token of all that an upstream has acknowledged.
func Head(ctx context.Context, upstream grpc.ClientConnInterface) (string, error) {
	return spicedb.Head(ctx, upstream)
}
