package cluster

import (
	"context"
	"fmt"

	"github.com/rosette-index/rosette/index"
)

// A source is a system outside the cluster that writes some tenants' tuples: a Kafka topic
// ([Feeds]) or a SpiceDB ([Follower]). Every read passes every source, and each leaves alone
// the tenants and the positions that are not its own.
type source interface {
	// run applies the source's changes to a shard's tenants, while its replica here leads.
	run(ctx context.Context, r *Replica)

	// resolve returns a view that has what the read's bound asks of the source: a
	// position in it, or all that it has now. If that is nothing, it returns v.
	resolve(ctx context.Context, r reading, v index.View) (index.View, error)

	// current reports whether a view is recent enough by the source. It does not wait.
	current(r reading, v index.View) bool

	// awaitCurrent is for a view that is not. It returns one that is, if that takes only
	// a moment, or else says why the tenant is behind.
	awaitCurrent(ctx context.Context, r reading, v index.View) (index.View, error)
}

// A Position is a point in a source's history: an [ingest.Position] or an [UpstreamToken].
type Position fmt.Stringer
