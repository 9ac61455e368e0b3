package backup

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/backup/archive"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// Restore creates the tenants of a backup, and returns how many it has. Each
// opens once it is whole, in a new epoch: its old tokens up to the backup stay
// good, and later ones are refused. A restore that was cut short can be run again.
func (bs *Backups) Restore(ctx context.Context, r io.Reader) (tenants int, err error) {
	s := &restoration{Backups: bs}
	err = archive.Read(r, func(kind archive.Kind, payload []byte) error {
		switch {
		case kind == archive.Header:
			if err := json.Unmarshal(payload, &s.header); err != nil {
				return err
			} else if _, err := bs.node.Catalog.Sync(ctx); err != nil {
				return err
			} else if s.header.Rules > bs.node.Catalog.Rules() {
				return refusal.New(ingest.WrongState, "the backup follows rules %d, and the cluster rules %d: first upgrade every node", s.header.Rules, bs.node.Catalog.Rules())
			}
			return bs.node.Feeds.Begin(ctx, s.header.Place)
		case kind == archive.Schema && s.header.ID != "":
			return s.restoreSchema(ctx, payload)
		case kind == archive.Tenant && s.header.ID != "":
			tenants++
			if err := s.finish(ctx); err != nil {
				return err
			}
			return s.begin(ctx, payload)
		case kind != archive.Parcel || tenants == 0:
			return fmt.Errorf("%w: it has a frame of kind %q out of place", archive.ErrDamaged, kind)
		case s.tenant == nil:
			return nil // it was restored before
		}
		return s.arrival.Add(ctx, payload)
	})
	if err == nil {
		err = s.finish(ctx)
	}
	bs.node.Catalog.Spread(ctx)
	if errors.Is(err, archive.ErrDamaged) {
		err = refusal.New(index.Malformed, "%v", err)
	}
	return tenants, err
}

// A restoration is a restore, at one of its tenants.
type restoration struct {
	*Backups
	header firstFrame

	tenant  *catalog.Tenant // nil if there is nothing to do for it
	backed  backedTenant
	arrival *cluster.Arrival
}

func (s *restoration) restoreSchema(ctx context.Context, payload []byte) error {
	var schema catalog.Schema
	if err := json.Unmarshal(payload, &schema); err != nil {
		return err
	}
	return s.schemas.Restore(ctx, &schema, schema.Version == s.header.Rollout.Default)
}

func (s *restoration) begin(ctx context.Context, payload []byte) error {
	s.tenant, s.backed = nil, backedTenant{}
	if err := json.Unmarshal(payload, &s.backed); err != nil {
		return err
	}
	name := s.backed.Name
	err := s.node.Catalog.Change(ctx, func(state catalog.State) (command raftstore.Command, err error) {
		if t := s.node.Catalog.State().Tenant(name); t == nil {
			err = state.Create(catalog.Tenant{Name: name, Quota: s.backed.Quota, Pinned: s.backed.Pinned, Closed: catalog.BeingRestored, Backup: s.header.ID}, catalog.Placement{}, &command)
		} else if t.Backup != s.header.ID && s.node.Config().Kafka.Topic != "" {
			err = refusal.New(refusal.Exists, "there already is a tenant %q, perhaps from the topic: restore into a new cluster, and give it the --kafka flags only afterwards", name)
		} else if t.Backup != s.header.ID {
			err = refusal.New(refusal.Exists, "there already is a tenant %q: delete it, or restore into a new cluster", name)
		}
		return command, err
	})
	t := s.node.Catalog.State().Tenant(name)
	if err != nil || t == nil || t.Closed != catalog.BeingRestored {
		return err
	}
	s.tenant = t
	s.arrival, err = s.node.Tenants.Receive(ctx, t)
	return err
}

func (s *restoration) finish(ctx context.Context) error {
	t := s.tenant
	if t == nil {
		return nil
	} else if err := s.arrival.Finish(ctx, s.backed.Handoff); err != nil {
		return err
	}
	open := *t
	open.Closed = ""
	command := raftstore.Command{Expect: []raftstore.Record{record.Encode(catalog.TenantRecord+t.Name, t)}}
	for _, k := range s.backed.Keys {
		k.Tenant, k.Incarnation = t.Name, t.Incarnation
		command.Set = append(command.Set, record.Encode(catalog.KeyRecord+k.ID, k))
	}
	command.Set = append(command.Set, record.Encode(catalog.TenantRecord+t.Name, open))
	return s.node.Catalog.Commit(ctx, command)
}
