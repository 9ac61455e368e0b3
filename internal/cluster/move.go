package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/raftstore"
)

// A move takes a tenant from the shard that a replica leads to another, with its
// history and its place in the topic. The two ownerships go through these states:
//
//	source   target    catalog
//	active   incoming  source   all is copied, while writes go on
//	frozen   incoming  source   what changed meanwhile is copied
//	frozen   arrived   source
//	handed   arrived   source   from here on, the move can only finish
//	handed   arrived   target
//	gone     arrived   target
//	gone     active    target   writes resume
//
// At every step some shard can be read, at most one can be written, and no two
// that can be read differ. Each step expects the ownership that the step before left,
// so a deposed leader that carries on can change nothing. An attempt that finds
// the source short of handed thaws it, and starts from the beginning.
type move struct {
	jobRunner
	*catalog.Job
}

var errOver = errors.New("the job is over")

// drainTime is how long the source keeps the data, for the reads in progress.
const drainTime = time.Second

// in returns the record of an ownership in a state.
func (m move) in(state ownershipState, attempt uint64) raftstore.Record {
	if state == active {
		return ownership{Incarnation: m.Incarnation, State: active}.record(m.Tenant)
	}
	return ownership{Incarnation: m.Incarnation, State: state, Job: m.ID, Attempt: attempt}.record(m.Tenant)
}

// advance changes a shard's ownership from one value to another, with a transfer if
// one is given.
func (m move) advance(ctx context.Context, shard int, from, to raftstore.Record, t *index.Transfer) error {
	command := raftstore.Command{Expect: []raftstore.Record{from}, Transfer: t, Set: []raftstore.Record{to}}
	if shard == m.From {
		_, err := command.Do(ctx, m.Propose)
		return err
	}
	_, err := m.peers.commit(ctx, shard, command)
	return err
}

// run makes one attempt, or if told to give up and it still can, calls the move off.
func (m move) run(ctx context.Context, giveUp bool) error {
	stored := m.Record(ownershipRecord + m.Tenant)
	if o := record.Decode[ownership](stored); o != nil && o.Job > m.ID {
		return errOver
	} else if o == nil || o.Job != m.ID || o.State == frozen {
		// Setting the ownership again numbers the attempt, by its version.
		if err := m.advance(ctx, m.From, stored.Unchanged(), m.in(active, 0), nil); err != nil {
			return err
		}
		if giveUp {
			return m.callOff(ctx)
		}
		if err := m.copy(ctx, m.Record(stored.Name)); err != nil {
			// Writes must not wait for the next attempt.
			if now := m.Record(stored.Name); record.Decode[ownership](now).State == frozen {
				err = errors.Join(err, m.advance(ctx, m.From, now.Unchanged(), m.in(active, 0), nil))
			}
			return err
		}
	}
	return m.complete(ctx)
}

// claimTarget empties the target for an attempt, unless a later one has it.
func (m move) claimTarget(ctx context.Context, state ownershipState, attempt uint64) error {
	stored, err := m.peers.record.atLeader(ctx, m.To, ownershipRecord+m.Tenant)
	if err != nil {
		return err
	}
	if o := record.Decode[ownership](stored); o != nil && (o.State == active || o.Job > m.ID || o.Job == m.ID && o.Attempt > attempt) {
		return errors.New("a later attempt has taken over")
	}
	return m.advance(ctx, m.To, stored.Unchanged(), m.in(state, attempt), &index.Transfer{Tenant: m.Tenant, Drop: true})
}

func (m move) copy(ctx context.Context, source raftstore.Record) (err error) {
	attempt := source.Version
	if err := m.claimTarget(ctx, incoming, attempt); err != nil {
		return err
	}
	target := m.in(incoming, attempt)
	send := func(t index.Transfer) error {
		t.Tenant = m.Tenant
		_, err := m.peers.commit(ctx, m.To, raftstore.Command{Expect: []raftstore.Record{target}, Transfer: &t})
		return err
	}
	sendParcel := func(parcel []byte) error { return send(index.Transfer{Parcel: parcel}) }

	first := m.Copy(m.Tenant)
	defer func() { err = errors.Join(err, first.Close()) }()
	if err := first.Parcels(nil, sendParcel); err != nil {
		return fmt.Errorf("copy: %w", err)
	}
	if err := m.advance(ctx, m.From, source.Unchanged(), m.in(frozen, attempt), nil); err != nil {
		return err
	}
	handoff, err := m.feed.Handoff(m.Tenant)
	if err != nil {
		return err
	} else if len(handoff) == 0 && m.node.config.Kafka.Topic != "" {
		return errors.New("the shard's feed has never reached its topic, so the tenant has no place there to hand over")
	}
	last := m.Copy(m.Tenant)
	defer func() { err = errors.Join(err, last.Close()) }()
	if err := last.Parcels(first, sendParcel); err != nil {
		return fmt.Errorf("copy the last changes: %w", err)
	}
	if err := send(index.Transfer{Adopt: true}); err != nil {
		return err
	}
	if _, err := m.feeds.steerCall.atLeader(ctx, m.To, Steering{Action: adopt, Tenant: m.Tenant, Handoff: handoff}); err != nil {
		return fmt.Errorf("hand over the feed: %w", err)
	}
	if err := m.advance(ctx, m.To, target, m.in(arrived, attempt), nil); err != nil {
		return err
	}
	return m.advance(ctx, m.From, m.in(frozen, attempt), m.in(handed, attempt), nil)
}

// complete takes whichever of the steps after the handover are left.
func (m move) complete(ctx context.Context) error {
	if o := m.ownership(m.Tenant); o.State == handed {
		err := m.catalog.Change(ctx, func(state catalog.State) (raftstore.Command, error) {
			t, stored, err := state.Existing(m.Tenant)
			if err != nil || state.Record(catalog.JobRecord+m.Tenant).Version != m.ID {
				return raftstore.Command{}, errors.Join(err, errOver)
			}
			t.Shard = m.To
			return raftstore.Command{Expect: []raftstore.Record{stored.Unchanged()}, Set: []raftstore.Record{record.Encode(stored.Name, t)}}, nil
		})
		if err == nil {
			err = m.advance(ctx, m.From, m.in(handed, o.Attempt), m.in(gone, o.Attempt), nil)
		}
		if err != nil {
			return err
		}
	}
	source := m.Record(ownershipRecord + m.Tenant)
	if o := record.Decode[ownership](source); o.State != gone || o.Job != m.ID {
		return errOver
	}
	target, err := m.peers.record.atLeader(ctx, m.To, source.Name)
	if err != nil {
		return err
	}
	if o := record.Decode[ownership](target); o != nil && o.State == arrived && o.Job == m.ID {
		if err := m.advance(ctx, m.To, target.Unchanged(), m.in(active, 0), nil); err != nil {
			return err
		}
	}
	if err := wait.For(ctx, drainTime); err != nil {
		return err
	} else if err := m.evict(ctx, m.Job, source); err != nil {
		return err
	}
	m.node.logger.Info("moved a tenant", "tenant", m.Tenant, "from", m.From, "to", m.To)
	return m.catalog.Commit(ctx, removal(m.Job))
}

// callOff ends a move whose source is active. What the target cannot be told to
// drop now, the next move there drops, or the tenant's deletion.
func (m move) callOff(ctx context.Context) error {
	err := m.claimTarget(ctx, gone, m.Record(ownershipRecord+m.Tenant).Version)
	if err == nil {
		_, err = m.feeds.steerCall.atLeader(ctx, m.To, Steering{Action: adopt, Tenant: m.Tenant})
	}
	if err != nil {
		err := m.catalog.ChangeTenant(ctx, m.Tenant, func(t *catalog.Tenant) {
			if !slices.Contains(t.Strays, m.To) {
				t.Strays = append(t.Strays, m.To)
			}
		})
		if err != nil {
			return err
		}
	}
	m.node.logger.Error("gave up moving a tenant, which stays where it is", "tenant", m.Tenant, "to", m.To)
	return m.catalog.Commit(ctx, removal(m.Job))
}
