package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore"
)

// A posting is an event that the catalog committed together with its change, on
// its way to the audit log, which is in the tenant's shard. Postings are delivered
// in the order of their versions, by which the tenant knows one that it has had.
type posting struct {
	Tenant      string            `json:"tenant"`
	Incarnation uint64            `json:"incarnation"`
	Event       index.AuditRecord `json:"event"`
}

// deliver takes one tenant's postings out of the outbox, or with no tenant all. Any number
// of nodes may be doing so. It waits only a little for a tenant that is busy.
func (n *Node) deliver(ctx context.Context, tenant string) (failure error) {
	catalog := n.replica(catalogShard)
	applied := catalog.Applied() // a later record may show before an earlier one does
	stuck := map[string]bool{}
	for _, record := range slices.SortedFunc(catalog.Records(outboxRecord), func(a, b raftstore.Record) int { return cmp.Compare(a.Version, b.Version) }) {
		p := decode[posting](record)
		if record.Version > applied || stuck[p.Tenant] || tenant != "" && p.Tenant != tenant {
			continue
		}
		brief, cancel := context.WithTimeout(ctx, patience)
		_, err := n.Write(brief, p.Tenant, p.Incarnation, &index.Transaction{Events: []index.AuditRecord{p.Event}, Delivery: record.Version})
		cancel()
		if e, ok := errors.AsType[*index.Error](err); err == nil || ok && e.Reason == NotFound { // or its log is gone with it
			_, err = n.do(ctx, catalogShard, raftstore.Command{Set: []raftstore.Record{{Name: record.Name}}})
		}
		stuck[p.Tenant], failure = err != nil, cmp.Or(failure, err)
	}
	return failure
}

// runOutbox delivers what a failure has left behind, while the replica leads the catalog.
func (r *Replica) runOutbox(ctx context.Context) {
	for ; ctx.Err() == nil; _ = pause(ctx, 2*time.Second) {
		if err := r.node.deliver(ctx, ""); err != nil && ctx.Err() == nil {
			r.node.logger.Warn("a change of keys is not in its tenant's audit log yet", "error", err)
		}
	}
}
