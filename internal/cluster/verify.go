package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// A verification names one revision of each of a shard's tenants, a checkpoint, and
// a position in its log by which they all exist. The first release has no checkpoints.
type verification struct {
	Shard      int
	Position   uint64
	Revisions  map[string]uint64
	Checkpoint string
	Members    []string
}

// A verdict is what one replica finds of one tenant or record.
type verdict struct {
	Digest  string // of a tenant's revision
	Whole   string // the digest at the checkpoint
	Trouble string
}

// Among verdicts, these names are no tenant's.
const (
	recordVerdict     = "record " // followed by its name
	checkpointVerdict = " "       // is there if the replica had the checkpoint
)

// A Report is what verifying one shard found.
type Report struct {
	Shard             int
	Tenants, Replicas int
	Problems          []string
	// Partial are the nodes of which only the schemas and tuples could be compared.
	Partial []string
}

// Verify has every replica of every shard check its closures and its audit chains,
// and compares all that they hold. Writes go on meanwhile. The catalog has a report
// only if it has a problem.
func (m *Monitor) Verify(ctx context.Context) ([]Report, error) {
	if _, err := m.catalog.Sync(ctx); err != nil {
		return nil, err
	}
	var reports []Report
	for _, id := range append([]int{catalog.Shard}, m.layout().Live()...) {
		report := Report{Shard: id}
		if v, err := m.revisionsCall.atLeader(ctx, id, struct{}{}); err != nil {
			report.Problems = []string{err.Error()}
		} else {
			report = m.compare(ctx, v)
		}
		if id != catalog.Shard || len(report.Problems) > 0 {
			reports = append(reports, report)
		}
	}
	return reports, ctx.Err()
}

func (r *Replica) revisions(ctx context.Context, _ struct{}) (v verification, err error) {
	v = verification{Shard: r.id, Revisions: map[string]uint64{}}
	for entry := range r.Records(ownershipRecord) {
		if name := strings.TrimPrefix(entry.Name, ownershipRecord); record.Decode[ownership](entry).State == active {
			v.Revisions[name] = r.View(name).Version().Revision
		}
	}
	for _, m := range r.Members() {
		v.Members = append(v.Members, m.ID)
	}
	if v.Checkpoint, err = r.Checkpoint(ctx); err == nil {
		v.Position, err = r.Barrier(ctx)
	}
	return v, err
}

func (m *Monitor) compare(ctx context.Context, v verification) Report {
	verdicts, failures := make([]map[string]verdict, len(v.Members)), make([]error, len(v.Members))
	var asking sync.WaitGroup
	for i, member := range v.Members {
		asking.Go(func() { verdicts[i], failures[i] = m.verifyCall.Ask(ctx, peer.Destination{Member: member}, v) })
	}
	asking.Wait()

	report := Report{Shard: v.Shard, Tenants: len(v.Revisions), Replicas: len(v.Members)}
	byNode, names := map[string]map[string]verdict{}, map[string]bool{}
	for i, member := range v.Members {
		if failures[i] != nil {
			report.problem("node %s could not be checked: %v", nodeOf(member), failures[i])
			continue
		} else if _, whole := verdicts[i][checkpointVerdict]; !whole {
			report.Partial = append(report.Partial, nodeOf(member))
		}
		byNode[nodeOf(member)] = verdicts[i]
		for name := range verdicts[i] {
			names[name] = true
		}
	}
	for _, name := range slices.Sorted(maps.Keys(names)) {
		report.compare(name, v.Revisions[name], byNode)
	}
	return report
}

func (r *Report) problem(format string, args ...any) {
	r.Problems = append(r.Problems, fmt.Sprintf(format, args...))
}

func (r *Report) compare(name string, revision uint64, byNode map[string]map[string]verdict) {
	atRevision, atCheckpoint := map[string][]string{}, map[string][]string{} // nodes, by digest
	for _, node := range slices.Sorted(maps.Keys(byNode)) {
		found := byNode[node][name]
		if found.Trouble != "" {
			r.problem("tenant %s on node %s: %s", name, node, found.Trouble)
		} else if found.Digest != "" {
			atRevision[found.Digest] = append(atRevision[found.Digest], node)
		}
		if !slices.Contains(r.Partial, node) {
			atCheckpoint[found.Whole] = append(atCheckpoint[found.Whole], node)
		}
	}
	groups := func(nodes map[string][]string) [][]string {
		return slices.SortedFunc(maps.Values(nodes), slices.Compare)
	}
	switch {
	case len(atRevision) > 1:
		r.problem("tenant %s differs at revision %d between the nodes %v", name, revision, groups(atRevision))
	case len(atCheckpoint) > 1 && strings.HasPrefix(name, recordVerdict):
		r.problem("%s differs between the nodes %v", name, groups(atCheckpoint))
	case len(atCheckpoint) > 1:
		r.problem("tenant %s differs in its audit log, or in other data beside its tuples, between the nodes %v", name, groups(atCheckpoint))
	}
}

func (m *Monitor) verifyReplica(ctx context.Context, v verification) (map[string]verdict, error) {
	r := m.acquire(v.Shard)
	if r == nil {
		return nil, refusal.Unavailable("it has no replica of the shard")
	}
	defer r.release()
	waiting, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if err := r.Await(waiting, func() bool { return r.Applied() >= v.Position }); err != nil {
		return nil, refusal.Unavailable("it is too far behind: %v", err)
	}
	verdicts, err := r.checkpointVerdicts(ctx, v.Checkpoint)
	if err != nil {
		return nil, err
	}
	for tenant, revision := range v.Revisions {
		found := verdicts[tenant]
		view, err := r.View(tenant).At(revision)
		if err == nil {
			found.Digest, err = view.Verify(ctx)
		}
		if refusal.Has(err, index.RevisionExpired) && v.Checkpoint != "" { // which still compares the replicas
			_, err = r.View(tenant).Verify(ctx)
		}
		if refusal.Has(err, index.RevisionExpired) {
			err = errors.New("it could not be read within --history, which is no sign of damage: try again when it has fewer writes")
		} else if err == nil {
			err = verifyChain(ctx, r.View(tenant))
		}
		if err != nil {
			found.Trouble = err.Error()
		}
		if o := r.ownership(tenant); o != nil && o.readable() { // or it has left meanwhile
			verdicts[tenant] = found
		} else if o == nil {
			verdicts[tenant] = verdict{Trouble: "the replica does not know the tenant"}
		}
	}
	return verdicts, ctx.Err()
}

func (r *Replica) checkpointVerdicts(ctx context.Context, checkpoint string) (map[string]verdict, error) {
	if checkpoint == "" {
		return map[string]verdict{}, nil
	}
	tenants, records, err := r.Digests(ctx, checkpoint)
	verdicts := map[string]verdict{checkpointVerdict: {}}
	for name, digest := range tenants {
		verdicts[name] = verdict{Whole: digest}
	}
	for name, digest := range records {
		verdicts[recordVerdict+name] = verdict{Whole: digest}
	}
	return verdicts, err
}

// verifyChain finds damage that a lone replica has, or that all share.
func verifyChain(ctx context.Context, v index.View) error {
	previous := make([]byte, sha256.Size)
	for entry, err := range v.Audit(ctx, index.AuditFilter{}) {
		if refusal.Has(err, index.Replaced) {
			return nil // an erasure has overtaken the reading
		} else if err != nil {
			return err
		} else if err := entry.Check(previous); err != nil {
			return fmt.Errorf("record %d of its audit log: %w", entry.Number, err)
		}
		previous = append(previous[:0], entry.Hash...)
	}
	return nil
}
