package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/backup/archive"
	"github.com/rosette-index/rosette/raftstore"
)

const beingRestored = "being restored"

// Restore creates the tenants of a backup, and returns how many it has. Each
// opens once it is whole, in a new epoch: its old tokens up to the backup stay
// good, and later ones are refused. A restore that was cut short can be run again.
func (n *Node) Restore(ctx context.Context, r io.Reader) (tenants int, err error) {
	s := &restoration{Node: n}
	err = archive.Read(r, func(kind archive.Kind, payload []byte) error {
		switch {
		case kind == archive.Header:
			if err := json.Unmarshal(payload, &s.header); err != nil {
				return err
			} else if _, err := n.syncCatalog(ctx); err != nil {
				return err
			} else if s.header.Rules > n.Rules() {
				return refuse(ingest.WrongState, "the backup follows rules %d, and the cluster rules %d: first upgrade every node", s.header.Rules, n.Rules())
			}
			return n.beginFeeds(ctx, s.header.Place)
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
		s.filled = true
		return s.do(ctx, raftstore.Command{Transfer: &index.Transfer{Tenant: s.tenant.Name, Parcel: payload}})
	})
	if err == nil {
		err = s.finish(ctx)
	}
	n.spread(ctx)
	if errors.Is(err, archive.ErrDamaged) {
		err = refuse(index.Malformed, "%v", err)
	}
	return tenants, err
}

// A restoration is a restore, at one of its tenants.
type restoration struct {
	*Node
	header backupHeader

	tenant *Tenant // nil if there is nothing to do for it
	backed backedTenant
	home   raftstore.Record
	filled bool
}

func (s *restoration) do(ctx context.Context, command raftstore.Command) error {
	command.Expect = []raftstore.Record{s.home}
	outcomes, err := s.Node.do(ctx, s.tenant.Shard, command)
	if len(outcomes) > 0 && outcomes[0].Refusal != nil {
		return outcomes[0].Refusal
	}
	return err
}

// restoreSchema publishes a version again, unless the cluster has gone its own way.
func (s *restoration) restoreSchema(ctx context.Context, payload []byte) error {
	var schema Schema
	if err := json.Unmarshal(payload, &schema); err != nil {
		return err
	}
	return s.changeRollout(ctx, func(_ *Replica, r *Rollout) ([]raftstore.Record, error) {
		if r.Latest+1 != schema.Version {
			return nil, nil
		} else if r.Latest++; schema.Version == s.header.Rollout.Default {
			r.Default = schema.Version
		}
		return []raftstore.Record{schema.record()}, nil
	})
}

func (s *restoration) begin(ctx context.Context, payload []byte) error {
	s.tenant, s.backed, s.filled = nil, backedTenant{}, false
	if err := json.Unmarshal(payload, &s.backed); err != nil {
		return err
	}
	name := s.backed.Name
	err := s.changeCatalog(ctx, func(catalog *Replica) (command raftstore.Command, err error) {
		if t := s.Tenant(name); t == nil {
			err = create(catalog, Tenant{Name: name, Quota: s.backed.Quota, Pinned: s.backed.Pinned, Closed: beingRestored, Backup: s.header.ID}, Placement{}, &command)
		} else if t.Backup != s.header.ID && s.config.Kafka.Topic != "" {
			err = refuse(Exists, "there already is a tenant %q, perhaps from the topic: restore into a new cluster, and give it the --kafka flags only afterwards", name)
		} else if t.Backup != s.header.ID {
			err = refuse(Exists, "there already is a tenant %q: delete it, or restore into a new cluster", name)
		}
		return command, err
	})
	t := s.Tenant(name)
	if err != nil || t == nil || t.Closed != beingRestored {
		return err
	}
	stored, err := recordCall.atLeader(ctx, s.Node, t.Shard, homeRecord+name)
	if err != nil {
		return err
	}
	s.tenant, s.home = t, stored.Unchanged()
	next := home{Incarnation: t.Incarnation, State: incoming, Attempt: stored.Version + 1}.record(name)
	err = s.do(ctx, raftstore.Command{Transfer: &index.Transfer{Tenant: name, Drop: true}, Set: []raftstore.Record{next}})
	s.home = next
	return err
}

func (s *restoration) finish(ctx context.Context) error {
	t := s.tenant
	if t == nil {
		return nil
	}
	if s.filled {
		fork := []raftstore.Write{{Tenant: t.Name, Transactions: []*index.Transaction{{Fork: true}}}}
		for _, command := range []raftstore.Command{{Transfer: &index.Transfer{Tenant: t.Name, Adopt: true}}, {Writes: fork}} {
			if err := s.do(ctx, command); err != nil {
				return err
			}
		}
	}
	if _, err := steerCall.atLeader(ctx, s.Node, t.Shard, Steering{Action: adopt, Tenant: t.Name, Handoff: s.backed.Handoff}); err != nil {
		return err
	}
	if err := s.do(ctx, raftstore.Command{Set: []raftstore.Record{t.activeHome()}}); err != nil {
		return err
	}
	open := *t
	open.Closed = ""
	command := raftstore.Command{Expect: []raftstore.Record{encode(tenantRecord+t.Name, t)}}
	for _, k := range s.backed.Keys {
		k.Tenant, k.Incarnation = t.Name, t.Incarnation
		command.Set = append(command.Set, encode(keyRecord+k.ID, k))
	}
	command.Set = append(command.Set, encode(tenantRecord+t.Name, open))
	_, err := s.Node.do(ctx, catalogShard, command)
	return err
}
