// Package rollout publishes versions of a schema, tries them on live checks, and gives
// them to many tenants.
package rollout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// Schemas are a cluster's published schemas, as one node reaches them.
type Schemas struct {
	node *cluster.Node
	shadowing
}

// New returns the schemas of a node that has yet to be started.
func New(node *cluster.Node) *Schemas {
	ss := &Schemas{node: node}
	ss.samples, ss.findingsCall = make(chan sample, 4096), cluster.NewCall(node.Peers, "/findings", ss.localFindings)
	node.Catalog.OnSpread(ss.adoptShadow)
	node.Go(ss.runShadow)
	return ss
}

// maxPublishedBytes bounds all versions together, which every node keeps in memory.
const maxPublishedBytes = 64 << 20

// change commits what fn does to the rollout, with the records that it returns.
func (ss *Schemas) change(ctx context.Context, fn func(state catalog.State, r *catalog.Rollout) ([]raftstore.Record, error)) error {
	return ss.node.Catalog.Change(ctx, func(state catalog.State) (raftstore.Command, error) {
		stored := state.Record(catalog.RolloutRecord)
		r := cmp.Or(record.Decode[catalog.Rollout](stored), &catalog.Rollout{})
		records, err := fn(state, r)
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: append(records, record.Encode(catalog.RolloutRecord, r))}, err
	})
}

// Published returns the published versions, oldest first.
func (ss *Schemas) Published(ctx context.Context) (r catalog.Rollout, schemas []*catalog.Schema, err error) {
	state, err := ss.node.Catalog.Sync(ctx)
	if err != nil {
		return r, nil, err
	}
	r = state.Rollout()
	for version := range r.Latest {
		if s := state.Schema(version + 1); s != nil { // or it is being published just now
			schemas = append(schemas, s)
		}
	}
	return r, schemas, nil
}

// Publish gives a schema the next version, unless it is the same as the latest.
func (ss *Schemas) Publish(ctx context.Context, text, note string) (s *catalog.Schema, err error) {
	if text == "" || len(note) > catalog.MaxNote {
		return nil, refusal.New(index.Malformed, "a version needs a schema, and its note may have at most %d bytes", catalog.MaxNote)
	} else if _, err := index.ParseOutline(text); err != nil {
		return nil, err
	}
	err = ss.change(ctx, func(state catalog.State, r *catalog.Rollout) ([]raftstore.Record, error) {
		if s = state.Schema(r.Latest); s != nil && s.Text == text {
			return nil, nil
		}
		size := len(text)
		for stored := range state.Records(catalog.SchemaRecord) {
			size += len(stored.Value)
		}
		if size > maxPublishedBytes {
			return nil, refusal.New(index.OverLimit, "the published schemas may have at most %d bytes in all", maxPublishedBytes)
		}
		r.Latest++
		s = &catalog.Schema{Version: r.Latest, Text: text, Note: note, Created: time.Now().UTC()}
		return []raftstore.Record{s.Record()}, nil
	})
	return s, err
}

// Restore publishes a version again, unless the cluster has gone its own way.
func (ss *Schemas) Restore(ctx context.Context, s *catalog.Schema, isDefault bool) error {
	return ss.change(ctx, func(_ catalog.State, r *catalog.Rollout) ([]raftstore.Record, error) {
		if r.Latest+1 != s.Version {
			return nil, nil
		} else if r.Latest++; isDefault {
			r.Default = s.Version
		}
		return []raftstore.Record{s.Record()}, nil
	})
}

// SetDefault chooses the version that new tenants start with.
func (ss *Schemas) SetDefault(ctx context.Context, version uint64) error {
	return ss.change(ctx, func(_ catalog.State, r *catalog.Rollout) ([]raftstore.Record, error) {
		r.Default = version
		return nil, r.Check(version)
	})
}

// Pin keeps a tenant out of rollouts, or lets it back in.
func (ss *Schemas) Pin(ctx context.Context, tenant string, pinned bool) error {
	return ss.node.Catalog.ChangeTenant(ctx, tenant, func(t *catalog.Tenant) { t.Pinned = pinned })
}

// An Application is what became of a version on one tenant.
type Application struct {
	Tenant string
	Pinned bool
	Err    error
}

// Apply gives a version to some tenants, or with none to all, in turn. It
// passes over those that are pinned, and goes on after one that refuses.
func (ss *Schemas) Apply(ctx context.Context, version uint64, names []string, by index.Author) (done []Application, err error) {
	state, err := ss.node.Catalog.Sync(ctx)
	if err != nil {
		return nil, err
	}
	s := state.Schema(version)
	if s == nil {
		return nil, refusal.New(refusal.NotFound, "there is no published version %d of the schema", version)
	}
	var tenants []*catalog.Tenant
	for _, name := range names {
		t, _, failure := state.Existing(name)
		tenants, err = append(tenants, t), cmp.Or(err, failure)
	}
	if len(names) == 0 {
		tenants = state.Tenants()
	}
	by.Reason = cmp.Or(by.Reason, fmt.Sprint("version ", version))
	for _, t := range tenants {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		t = cmp.Or(ss.node.Catalog.State().Tenant(t.Name), t) // it may have been pinned meanwhile
		a := Application{Tenant: t.Name, Pinned: t.Pinned}
		if ss.node.Follower.Upstream(t.Name) != nil {
			a.Err = refusal.New(ingest.WrongState, "it follows an upstream, which has its schema")
		} else if !t.Pinned {
			_, a.Err = ss.node.Router.Write(ctx, t.Name, t.Incarnation, &index.Transaction{Schema: s.Text, Author: by})
		}
		done = append(done, a)
	}
	return done, nil
}
