package keys

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A pendingEvent is one that the catalog committed together with its change, on
// its way to the audit log, which is in the tenant's shard. They are delivered
// in the order of their versions, by which the tenant knows one that it has had.
type pendingEvent struct {
	Tenant      string            `json:"tenant"`
	Incarnation uint64            `json:"incarnation"`
	Event       index.AuditRecord `json:"event"`
}

// deliver takes one tenant's events out of the outbox, or with no tenant all. Any number
// of nodes may be doing so. It waits only a little for a tenant that is busy.
func (kr *Keyring) deliver(ctx context.Context, tenant string) (failure error) {
	state := kr.node.Catalog.State()
	applied := state.Applied() // a later record may show before an earlier one does
	stuck := map[string]bool{}
	for _, stored := range slices.SortedFunc(state.Records(catalog.OutboxRecord), func(a, b raftstore.Record) int { return cmp.Compare(a.Version, b.Version) }) {
		p := record.Decode[pendingEvent](stored)
		if stored.Version > applied || stuck[p.Tenant] || tenant != "" && p.Tenant != tenant {
			continue
		}
		brief, cancel := context.WithTimeout(ctx, cluster.Patience)
		_, err := kr.node.Router.Write(brief, p.Tenant, p.Incarnation, &index.Transaction{Events: []index.AuditRecord{p.Event}, Delivery: stored.Version})
		cancel()
		if err == nil || refusal.Has(err, refusal.NotFound) { // or its log is gone with it
			err = kr.node.Catalog.Commit(ctx, raftstore.Command{Set: []raftstore.Record{{Name: stored.Name}}})
		}
		stuck[p.Tenant], failure = err != nil, cmp.Or(failure, err)
	}
	return failure
}

// runOutbox delivers what a failure has left behind, while the node leads the catalog.
func (kr *Keyring) runOutbox(ctx context.Context) {
	for ; ctx.Err() == nil; _ = wait.For(ctx, 2*time.Second) {
		if err := kr.deliver(ctx, ""); err != nil && ctx.Err() == nil {
			kr.node.Config().Logger.Warn("a change of keys is not in its tenant's audit log yet", "error", err)
		}
	}
}
