package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/raftstore"
)

// A Schema is a version that was published for any tenant to be given.
type Schema struct {
	Version uint64    `json:"version"`
	Text    string    `json:"text"`
	Note    string    `json:"note,omitempty"`
	Created time.Time `json:"created"`
}

// A Rollout is the state of the published schemas. Zero stands for no version.
type Rollout struct {
	Latest  uint64  `json:"latest,omitempty"`
	Default uint64  `json:"default,omitempty"` // for new tenants
	Shadow  *Shadow `json:"shadow,omitempty"`
}

// maxPublishedBytes bounds all versions together, which every node keeps in memory.
const maxPublishedBytes = 64 << 20

func (s *Schema) record() raftstore.Record {
	return encode(schemaRecord+strconv.FormatUint(s.Version, 10), s)
}

func (r *Replica) schema(version uint64) *Schema {
	return read[Schema](r, schemaRecord+strconv.FormatUint(version, 10))
}

func (r *Replica) rollout() Rollout { return *cmp.Or(read[Rollout](r, rolloutRecord), &Rollout{}) }

// has refuses a version that is neither published nor zero.
func (r *Rollout) has(version uint64) error {
	if version > r.Latest {
		return refuse(NotFound, "there is no published version %d of the schema", version)
	}
	return nil
}

// changeRollout commits what fn does to the rollout, with the records that it returns.
func (n *Node) changeRollout(ctx context.Context, fn func(catalog *Replica, r *Rollout) ([]raftstore.Record, error)) error {
	return n.changeCatalog(ctx, func(catalog *Replica) (raftstore.Command, error) {
		stored := catalog.Record(rolloutRecord)
		r := cmp.Or(decode[Rollout](stored), &Rollout{})
		records, err := fn(catalog, r)
		return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: append(records, encode(rolloutRecord, r))}, err
	})
}

// Schemas returns the published versions, oldest first.
func (n *Node) Schemas(ctx context.Context) (r Rollout, schemas []*Schema, err error) {
	catalog, err := n.syncCatalog(ctx)
	if err != nil {
		return r, nil, err
	}
	r = catalog.rollout()
	for version := range r.Latest {
		if s := catalog.schema(version + 1); s != nil { // or it is being published just now
			schemas = append(schemas, s)
		}
	}
	return r, schemas, nil
}

// Publish gives a schema the next version, unless it is the same as the latest.
func (n *Node) Publish(ctx context.Context, text, note string) (s *Schema, err error) {
	if text == "" || len(note) > maxNote {
		return nil, refuse(index.Malformed, "a version needs a schema, and its note may have at most %d bytes", maxNote)
	} else if _, err := index.ParseOutline(text); err != nil {
		return nil, err
	}
	err = n.changeRollout(ctx, func(catalog *Replica, r *Rollout) ([]raftstore.Record, error) {
		if s = catalog.schema(r.Latest); s != nil && s.Text == text {
			return nil, nil
		}
		size := len(text)
		for record := range catalog.Records(schemaRecord) {
			size += len(record.Value)
		}
		if size > maxPublishedBytes {
			return nil, refuse(index.OverLimit, "the published schemas may have at most %d bytes in all", maxPublishedBytes)
		}
		r.Latest++
		s = &Schema{r.Latest, text, note, time.Now().UTC()}
		return []raftstore.Record{s.record()}, nil
	})
	return s, err
}

// SetDefaultSchema chooses the version that new tenants start with.
func (n *Node) SetDefaultSchema(ctx context.Context, version uint64) error {
	return n.changeRollout(ctx, func(_ *Replica, r *Rollout) ([]raftstore.Record, error) {
		r.Default = version
		return nil, r.has(version)
	})
}

// Pin keeps a tenant out of rollouts, or lets it back in.
func (n *Node) Pin(ctx context.Context, tenant string, pinned bool) error {
	return n.changeTenant(ctx, tenant, func(t *Tenant) { t.Pinned = pinned })
}

// An Application is what became of a version on one tenant.
type Application struct {
	Tenant string
	Pinned bool
	Err    error
}

// ApplySchema gives a version to some tenants, or with none to all, in turn. It
// passes over those that are pinned, and goes on after one that refuses.
func (n *Node) ApplySchema(ctx context.Context, version uint64, names []string, by index.Author) (done []Application, err error) {
	catalog, err := n.syncCatalog(ctx)
	if err != nil {
		return nil, err
	}
	s := catalog.schema(version)
	if s == nil {
		return nil, refuse(NotFound, "there is no published version %d of the schema", version)
	}
	var tenants []*Tenant
	for _, name := range names {
		t, _, failure := existing(catalog, name)
		tenants, err = append(tenants, t), cmp.Or(err, failure)
	}
	if len(names) == 0 {
		tenants = catalog.tenants()
	}
	by.Reason = cmp.Or(by.Reason, fmt.Sprint("version ", version))
	for _, t := range tenants {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, err
		}
		t = cmp.Or(n.Tenant(t.Name), t) // it may have been pinned meanwhile
		a := Application{Tenant: t.Name, Pinned: t.Pinned}
		if n.Upstream(t.Name) != nil {
			a.Err = refuse(ingest.WrongState, "it follows an upstream, which has its schema")
		} else if !t.Pinned {
			_, a.Err = n.Write(ctx, t.Name, t.Incarnation, &index.Transaction{Schema: s.Text, Author: by})
		}
		done = append(done, a)
	}
	return done, nil
}
