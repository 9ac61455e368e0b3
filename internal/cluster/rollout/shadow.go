package rollout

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
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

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
	current      atomic.Pointer[catalog.Shadow]
	samples      chan sample
	findingsCall cluster.Call[struct{}, []Finding]

	newAllows, newDenials atomic.Uint64 // of all shadows

	mu       sync.Mutex
	findings findings
}

type sample struct {
	tenant catalog.TenantID
	query  index.Query
}

// SetShadow starts a shadow afresh, or with nil ends it.
func (ss *Schemas) SetShadow(ctx context.Context, s *catalog.Shadow) error {
	if s != nil && (s.Version == 0 || !(s.Rate > 0 && s.Rate <= 1)) {
		return refusal.New(index.Malformed, "a shadow needs a version, and a rate above 0 and at most 1")
	}
	err := ss.change(ctx, func(state catalog.State, r *catalog.Rollout) (_ []raftstore.Record, err error) {
		if r.Shadow = s; s == nil {
			return nil, nil
		}
		s.Started = time.Now().UTC()
		for _, name := range s.Tenants {
			_, _, failure := state.Existing(name)
			err = cmp.Or(err, failure)
		}
		return nil, cmp.Or(r.Check(s.Version), err)
	})
	ss.node.Catalog.Spread(ctx)
	return err
}

// adoptShadow takes up the catalog's shadow.
func (ss *Schemas) adoptShadow() {
	s := &ss.shadowing
	s.mu.Lock()
	defer s.mu.Unlock()
	wanted := ss.node.Catalog.State().Rollout().Shadow
	if old := s.current.Swap(wanted); old == nil || wanted == nil || !old.Started.Equal(wanted.Started) {
		s.findings = findings{}
	}
}

// Sample offers a check that was answered to the shadow, if there is one. It never waits.
func (ss *Schemas) Sample(tenant string, q *index.Query) {
	if s := ss.current.Load(); s != nil && rand.Float64() < s.Rate && (len(s.Tenants) == 0 || slices.Contains(s.Tenants, tenant)) {
		if t := ss.node.Catalog.State().Tenant(tenant); t != nil {
			select {
			case ss.samples <- sample{t.ID(), *q}:
			default:
			}
		}
	}
}

// runShadow answers the samples in batches, and rests four times as long as it works.
func (ss *Schemas) runShadow(ctx context.Context) {
	for rest := time.Duration(0); wait.For(ctx, max(rest, 200*time.Millisecond)) == nil; {
		ss.adoptShadow()
		began, batches := time.Now(), map[catalog.TenantID][]index.Query{}
		for range len(ss.samples) {
			s := <-ss.samples
			batches[s.tenant] = append(batches[s.tenant], s.query)
		}
		for tenant, queries := range batches {
			if s := ss.current.Load(); s != nil {
				ss.tryShadow(ctx, s, tenant, queries)
			}
		}
		rest = 4 * time.Since(began)
	}
}

// tryShadow asks both schemas about one revision, so that only they can differ.
func (ss *Schemas) tryShadow(ctx context.Context, s *catalog.Shadow, tenant catalog.TenantID, queries []index.Query) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	live, lease, err := ss.node.Router.View(ctx, tenant.Name, cluster.Bound{AnyCopy: true})
	defer lease.Release()
	if err != nil {
		return
	}
	candidate, refused := live.TryWithin(ctx, &index.Transaction{Schema: ss.node.Catalog.State().Schema(s.Version).Text}, 0)
	for _, q := range queries {
		before, err := live.Check(ctx, q)
		if err != nil {
			continue
		}
		var after index.Decision
		if err = refused; err == nil {
			after, err = candidate.Check(ctx, q)
		}
		f := Finding{Tenant: tenant.Name, Incarnation: tenant.Incarnation, Permission: q.Object.Type + "#" + q.Permission, Checks: 1}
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
		ss.count(s, f)
	}
}

func (s *shadowing) count(of *catalog.Shadow, f Finding) {
	s.newAllows.Add(f.NewAllows)
	s.newDenials.Add(f.NewDenials)
	s.mu.Lock()
	defer s.mu.Unlock()
	if current := s.current.Load(); current != nil && current.Started.Equal(of.Started) {
		s.findings.add(f)
	}
}

// ShadowDifferences returns how many this node has found since it started.
func (ss *Schemas) ShadowDifferences() (newAllows, newDenials uint64) {
	return ss.newAllows.Load(), ss.newDenials.Load()
}

func (ss *Schemas) localFindings(context.Context, struct{}) ([]Finding, error) {
	ss.adoptShadow()
	ss.mu.Lock()
	defer ss.mu.Unlock()
	return ss.findings.sorted(), nil
}

// ShadowReport returns the shadow, if there is one, and what all nodes have found
// but the silent ones.
func (ss *Schemas) ShadowReport(ctx context.Context) (_ *catalog.Shadow, _ []Finding, silent []string, err error) {
	state, err := ss.node.Catalog.Sync(ctx)
	if err != nil {
		return nil, nil, nil, err
	}
	all := findings{}
	for _, info := range ss.node.Catalog.State().Layout().Nodes {
		brief, cancel := context.WithTimeout(ctx, time.Second)
		found, err := ss.findingsCall.Ask(brief, peer.Destination{Member: info.Member}, struct{}{})
		if cancel(); err != nil {
			silent = append(silent, info.ID)
		}
		for _, f := range found {
			// Examples name people, so those of a deleted tenant must not reach its namesake.
			if t := ss.node.Catalog.State().Tenant(f.Tenant); t != nil && t.Incarnation == f.Incarnation {
				all.add(f)
			}
		}
	}
	return state.Rollout().Shadow, all.sorted(), silent, nil
}
