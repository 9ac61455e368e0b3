package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/rosette-index/rosette/internal/cluster/peer"
)

// A verification names one revision of each of a shard's tenants, and a position
// in its log by which they all exist.
type verification struct {
	Shard     int
	Position  uint64
	Revisions map[string]uint64
	Members   []string
}

// A verdict is what one replica finds of one tenant.
type verdict struct{ Digest, Trouble string }

// A Report is what verifying one shard found.
type Report struct {
	Shard             int
	Tenants, Replicas int
	Problems          []string
}

// Verify has every replica of every shard check its closures against its tuples,
// and compares what they hold. Writes go on meanwhile.
func (n *Node) Verify(ctx context.Context) ([]Report, error) {
	if _, err := n.syncCatalog(ctx); err != nil {
		return nil, err
	}
	var reports []Report
	for id := catalogShard + 1; id < len(n.layout().Shards); id++ {
		v, err := revisionsCall.atLeader(ctx, n, id, struct{}{})
		if err != nil {
			reports = append(reports, Report{Shard: id, Problems: []string{err.Error()}})
			continue
		}
		reports = append(reports, n.compare(ctx, v))
	}
	return reports, ctx.Err()
}

func (r *Replica) revisions(ctx context.Context, _ struct{}) (v verification, err error) {
	v = verification{Shard: r.id, Revisions: map[string]uint64{}}
	for record := range r.Records(homeRecord) {
		if name := strings.TrimPrefix(record.Name, homeRecord); decode[home](record).State == active {
			v.Revisions[name] = r.View(name).Version().Revision
		}
	}
	for _, m := range r.Members() {
		v.Members = append(v.Members, m.ID)
	}
	v.Position, err = r.Barrier(ctx)
	return v, err
}

func (n *Node) compare(ctx context.Context, v verification) Report {
	report := Report{Shard: v.Shard, Tenants: len(v.Revisions), Replicas: len(v.Members)}
	verdicts, failures := make([]map[string]verdict, len(v.Members)), make([]error, len(v.Members))
	var asking sync.WaitGroup
	for i, member := range v.Members {
		asking.Go(func() { verdicts[i], failures[i] = verifyCall.ask(ctx, n, peer.Destination{Member: member}, v) })
	}
	asking.Wait()
	problem := func(format string, args ...any) {
		report.Problems = append(report.Problems, fmt.Sprintf(format, args...))
	}
	for i, err := range failures {
		if err != nil {
			problem("node %s could not be checked: %v", nodeOf(v.Members[i]), err)
		}
	}
	for _, tenant := range slices.Sorted(maps.Keys(v.Revisions)) {
		holders := map[string][]string{} // by digest
		for i, member := range v.Members {
			if found, ok := verdicts[i][tenant]; found.Trouble != "" {
				problem("tenant %s on node %s: %s", tenant, nodeOf(member), found.Trouble)
			} else if ok {
				holders[found.Digest] = append(holders[found.Digest], nodeOf(member))
			}
		}
		if len(holders) > 1 {
			problem("tenant %s differs at revision %d between the nodes %v", tenant, v.Revisions[tenant], slices.Collect(maps.Values(holders)))
		}
	}
	return report
}

func (n *Node) verifyReplica(ctx context.Context, v verification) (map[string]verdict, error) {
	r := n.acquire(v.Shard)
	if r == nil {
		return nil, unavailable("it has no replica of the shard")
	}
	defer r.release()
	waiting, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	if err := r.Await(waiting, func() bool { return r.Applied() >= v.Position }); err != nil {
		return nil, unavailable("it is too far behind: %v", err)
	}
	verdicts := map[string]verdict{}
	for tenant, revision := range v.Revisions {
		var found verdict
		view, err := r.View(tenant).At(revision)
		if err == nil {
			found.Digest, err = view.Verify(ctx)
		}
		if err != nil {
			found.Trouble = err.Error()
		}
		if h := r.home(tenant); h != nil && h.readable() { // or it has left meanwhile
			verdicts[tenant] = found
		} else if h == nil {
			verdicts[tenant] = verdict{Trouble: "the replica does not know the tenant"}
		}
	}
	return verdicts, ctx.Err()
}
