package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
)

// A gap is a tenant that has been waiting for the entry after a sequence.
type gap struct {
	sequence uint64
	since    time.Time
}

// gapGrace is how late an entry may reach another partition before it counts as lost.
const gapGrace = time.Second

// tend halts the tenants whose gaps are certain, and takes one tenant a step
// from its bookmarks towards the cursors.
func (s *session) tend(ctx context.Context) error {
	p, err := s.progress()
	if err != nil {
		return err
	}
	var candidates, able []string
	s.changing.Lock()
	for tenant, b := range p.Backlogs {
		behind := p.behind(b)
		if b.Halt == nil && len(behind) > 0 && !slices.ContainsFunc(behind, s.leavesOut) && !s.aside.holds(tenant) {
			candidates = append(candidates, tenant)
		}
	}
	s.changing.Unlock()
	gaps := s.gaps
	if s.gaps = nil; len(candidates) == 0 {
		return nil
	}
	claims, err := s.sink.Claims(ctx, candidates)
	if err != nil {
		return err
	}
	s.gaps = map[string]gap{}
	for _, tenant := range slices.DeleteFunc(candidates, func(tenant string) bool { return claims[tenant] != Apply }) {
		sequence := s.sink.View(tenant).Version().Sequence
		switch g, waiting := gaps[tenant]; {
		case p.blockage(tenant, sequence) == nil:
			able = append(able, tenant)
		case !waiting || g.sequence != sequence:
			s.gaps[tenant] = gap{sequence, time.Now()}
		case s.health.syncedAt().Sub(g.since) < gapGrace:
			s.gaps[tenant] = g
		default:
			err = cmp.Or(err, s.concludeGap(ctx, tenant, sequence))
		}
	}
	if len(able) == 0 || err != nil {
		return err
	}
	slices.Sort(able)
	i, _ := slices.BinarySearch(able, s.lastServed+"\x00")
	s.lastServed = able[i%len(able)]
	err = s.catchUp(ctx, s.lastServed)
	if _, throttled := errors.AsType[*topic.ThrottledError](err); throttled {
		return nil // the readers bring something at each poll, and then it is tried again
	}
	s.nudge()
	return err
}

func (s *session) leavesOut(partition int32) bool {
	return int(partition) >= len(s.layout) || s.layout[partition] == ""
}

// blockage returns the halt that a tenant is heading for, if every record that
// it could take next comes after a missing entry.
func (p *progress) blockage(tenant string, sequence uint64) *Halt {
	b := p.backlog(tenant)
	var h *Halt
	for _, partition := range p.behind(b) {
		mark := b.Bookmarks[partition]
		if mark.Awaits <= sequence+1 {
			return nil
		} else if h == nil || mark.Awaits < h.Sequence {
			h = &Halt{Kind: HaltGap, Partition: partition, Offset: mark.Offset, Sequence: mark.Awaits}
			h.Cause = fmt.Sprintf("sequence %d follows %d: entry %d is missing", mark.Awaits, sequence, sequence+1)
		}
	}
	return h
}

func (s *session) concludeGap(ctx context.Context, tenant string, sequence uint64) error {
	return s.change(func(p *progress) error {
		b := p.backlog(tenant)
		switch h := p.blockage(tenant, sequence); {
		case h == nil || s.sink.View(tenant).Version().Sequence != sequence:
			return nil
		case h.Sequence-1 <= b.Forgiven:
			s.nudge()
			return s.commit(ctx, p, p.jump(tenant, h.Sequence-1))
		default:
			return s.halt(ctx, p, tenant, h)
		}
	})
}

// jump returns the batch that takes a tenant to a sequence without its entries.
func (p *progress) jump(tenant string, sequence uint64) *Batch {
	tx := &index.Transaction{Sequence: sequence, AllowGap: true, Origin: index.Origin{Source: p.Source}}
	return &Batch{Tenant: tenant, Transactions: []*index.Transaction{tx}}
}

func (s *session) halt(ctx context.Context, p *progress, tenant string, h *Halt) error {
	b := p.backlog(tenant)
	b.Halt, p.Backlogs[tenant] = h, b
	if err := s.commit(ctx, p); err != nil {
		return err
	}
	s.logHalt(tenant, h)
	return nil
}

// catchUp reads one chunk from each of a tenant's bookmarks. Entries may be
// spread over those partitions, so all are read together.
func (s *session) catchUp(ctx context.Context, tenant string) error {
	return s.change(func(p *progress) error {
		b := p.backlog(tenant)
		var chunks []*chunk
		for _, partition := range p.behind(b) {
			from := Position{Partition: partition, Offset: b.Bookmarks[partition].Offset}
			raw, err := s.topic.Fetch(ctx, []Position{from}, 0)
			if _, gone := errors.AsType[*topic.OutOfRangeError](err); gone {
				return s.halt(ctx, p, tenant, &Halt{
					Kind: HaltExpired, Partition: partition, Offset: from.Offset, Cause: "the record expired before the tenant could apply it",
				})
			} else if err != nil {
				return err
			}
			chunks = append(chunks, s.parseChunk(raw[0]))
		}
		return s.apply(ctx, p, []string{tenant}, chunks)
	})
}
