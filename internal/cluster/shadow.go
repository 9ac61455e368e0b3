package cluster

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/raftstore"
)

// A Shadow has every node try a published schema on a sample of its checks.
type Shadow struct {
	Version uint64    `json:"version"`
	Rate    float64   `json:"rate"`              // the share of checks
	Tenants []string  `json:"tenants,omitempty"` // none for all
	Started time.Time `json:"started"`
}

// A Finding is how a shadow's answers differ, for one permission of one tenant.
type Finding struct {
	Tenant, Permission            string // as type#permission
	Incarnation                   uint64
	Checks, NewAllows, NewDenials uint64
	Errors                        uint64
	Examples                      []string
}

const maxExamples = 5

func (f *Finding) add(other Finding) {
	f.Checks, f.Errors = f.Checks+other.Checks, f.Errors+other.Errors
	f.NewAllows, f.NewDenials = f.NewAllows+other.NewAllows, f.NewDenials+other.NewDenials
	for _, example := range other.Examples {
		if len(f.Examples) < maxExamples && !slices.Contains(f.Examples, example) {
			f.Examples = append(f.Examples, example)
		}
	}
}

type findings map[[3]string]*Finding

func (all findings) add(f Finding) {
	key := [3]string{f.Tenant, f.Permission, strconv.FormatUint(f.Incarnation, 10)}
	if all[key] == nil {
		all[key] = &Finding{Tenant: f.Tenant, Permission: f.Permission, Incarnation: f.Incarnation}
	}
	all[key].add(f)
}

func (all findings) sorted() (list []Finding) {
	for _, key := range slices.SortedFunc(maps.Keys(all), func(a, b [3]string) int { return slices.Compare(a[:], b[:]) }) {
		list = append(list, *all[key])
		list[len(list)-1].Examples = slices.Clone(all[key].Examples)
	}
	return list
}

// shadowing is a node's part in a shadow. Its findings last as long as the process.
type shadowing struct {
	current atomic.Pointer[Shadow]
	samples chan sample

	newAllows, newDenials atomic.Uint64 // of all shadows

	mu       sync.Mutex
	findings findings
}

type sample struct {
	tenant life
	query  index.Query
}

// A life tells a tenant from the others that have had its name.
type life struct {
	name        string
	incarnation uint64
}

// SetShadow starts a shadow afresh, or with nil ends it.
func (n *Node) SetShadow(ctx context.Context, s *Shadow) error {
	if s != nil && (s.Version == 0 || !(s.Rate > 0 && s.Rate <= 1)) {
		return refuse(index.Malformed, "a shadow needs a version, and a rate above 0 and at most 1")
	}
	err := n.changeRollout(ctx, func(catalog *Replica, r *Rollout) (_ []raftstore.Record, err error) {
		if r.Shadow = s; s == nil {
			return nil, nil
		}
		s.Started = time.Now().UTC()
		for _, name := range s.Tenants {
			_, _, failure := existing(catalog, name)
			err = cmp.Or(err, failure)
		}
		return nil, cmp.Or(r.has(s.Version), err)
	})
	n.spread(ctx)
	return err
}

// adoptShadow takes up the catalog's shadow.
func (n *Node) adoptShadow() {
	s := &n.shadowing
	s.mu.Lock()
	defer s.mu.Unlock()
	wanted := n.replica(catalogShard).rollout().Shadow
	if old := s.current.Swap(wanted); old == nil || wanted == nil || !old.Started.Equal(wanted.Started) {
		s.findings = findings{}
	}
}

// Shadow offers a check that was answered to the shadow, if there is one. It never waits.
func (n *Node) Shadow(tenant string, q *index.Query) {
	if s := n.shadowing.current.Load(); s != nil && rand.Float64() < s.Rate && (len(s.Tenants) == 0 || slices.Contains(s.Tenants, tenant)) {
		if t := n.Tenant(tenant); t != nil {
			select {
			case n.shadowing.samples <- sample{life{t.Name, t.Incarnation}, *q}:
			default:
			}
		}
	}
}

// runShadow answers the samples in batches, and rests four times as long as it works.
func (n *Node) runShadow() {
	for rest := time.Duration(0); pause(n.ctx, max(rest, 200*time.Millisecond)) == nil; {
		n.adoptShadow()
		began, batches := time.Now(), map[life][]index.Query{}
		for range len(n.shadowing.samples) {
			s := <-n.shadowing.samples
			batches[s.tenant] = append(batches[s.tenant], s.query)
		}
		for tenant, queries := range batches {
			if s := n.shadowing.current.Load(); s != nil {
				n.tryShadow(s, tenant, queries)
			}
		}
		rest = 4 * time.Since(began)
	}
}

// tryShadow asks both schemas about one revision, so that only they can differ.
func (n *Node) tryShadow(s *Shadow, tenant life, queries []index.Query) {
	ctx, cancel := context.WithTimeout(n.ctx, time.Minute)
	defer cancel()
	live, lease, err := n.View(ctx, tenant.name, Bound{})
	defer lease.Release()
	if err != nil {
		return
	}
	candidate, refused := live.TryWithin(ctx, &index.Transaction{Schema: n.replica(catalogShard).schema(s.Version).Text}, 0)
	for _, q := range queries {
		before, err := live.Check(ctx, q)
		if err != nil {
			continue
		}
		var after index.Decision
		if err = refused; err == nil {
			after, err = candidate.Check(ctx, q)
		}
		f := Finding{Tenant: tenant.name, Incarnation: tenant.incarnation, Permission: q.Object.Type + "#" + q.Permission, Checks: 1}
		if err != nil {
			f.Errors, f.Examples = 1, []string{err.Error()}
		} else if after.Access != before.Access {
			f.Examples = []string{fmt.Sprintf("%v#%s@%v: %v, and would be %v", q.Object, q.Permission, q.Subject, before.Access, after.Access)}
			if after.Access > before.Access {
				f.NewAllows = 1
			} else {
				f.NewDenials = 1
			}
		}
		n.shadowing.note(s, f)
	}
}

func (s *shadowing) note(of *Shadow, f Finding) {
	s.newAllows.Add(f.NewAllows)
	s.newDenials.Add(f.NewDenials)
	s.mu.Lock()
	defer s.mu.Unlock()
	if current := s.current.Load(); current != nil && current.Started.Equal(of.Started) {
		s.findings.add(f)
	}
}

// ShadowDifferences returns how many this node has found since it started.
func (n *Node) ShadowDifferences() (newAllows, newDenials uint64) {
	return n.shadowing.newAllows.Load(), n.shadowing.newDenials.Load()
}

func (n *Node) localFindings(context.Context, struct{}) ([]Finding, error) {
	n.adoptShadow()
	n.shadowing.mu.Lock()
	defer n.shadowing.mu.Unlock()
	return n.shadowing.findings.sorted(), nil
}

// ShadowReport returns the shadow, if there is one, and what all nodes have found
// but the silent ones.
func (n *Node) ShadowReport(ctx context.Context) (_ *Shadow, _ []Finding, silent []string, err error) {
	catalog, err := n.syncCatalog(ctx)
	if err != nil {
		return nil, nil, nil, err
	}
	all := findings{}
	for _, info := range n.layout().Nodes {
		brief, cancel := context.WithTimeout(ctx, time.Second)
		found, err := findingsCall.ask(brief, n, peer.Destination{Member: info.Member}, struct{}{})
		if cancel(); err != nil {
			silent = append(silent, info.ID)
		}
		for _, f := range found {
			// Examples name people, so those of a deleted tenant must not reach its namesake.
			if t := n.Tenant(f.Tenant); t != nil && t.Incarnation == f.Incarnation {
				all.add(f)
			}
		}
	}
	return catalog.rollout().Shadow, all.sorted(), silent, nil
}
