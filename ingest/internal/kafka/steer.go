package kafka

import (
	"context"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/spicedb"
)

// WrongState is the reason for refusing to steer a tenant in a way that does
// not fit where it stands.
const WrongState index.Reason = "wrong state"

func wrongState(format string, args ...any) error {
	return &index.Error{Reason: WrongState, Message: fmt.Sprintf(format, args...)}
}

// steer changes one tenant's backlog, together with the transactions that fn returns.
func (f *Feed) steer(ctx context.Context, tenant string, fn func(*progress, *backlog, index.View) ([]*index.Transaction, error)) error {
	defer f.nudge()
	return f.change(func(p *progress) error {
		if f.aside.tenant == tenant {
			return wrongState("tenant %q is applying a large entry: try again once it has", tenant)
		}
		delete(f.aside.verdicts, tenant)
		b, v := p.backlog(tenant), f.sink.View(tenant)
		transactions, err := fn(p, b, v)
		if err != nil {
			return err
		}
		for partition, mark := range b.Bookmarks {
			mark.Awaits = 0
			b.Bookmarks[partition] = mark
		}
		p.keep(tenant, b, v.Version().Sequence)
		batch := &Batch{Tenant: tenant, Transactions: transactions}
		if len(transactions) == 0 {
			return f.commit(ctx, p)
		}
		if err := f.commit(ctx, p, batch); err != nil || batch.Refusal == nil {
			return err
		}
		return batch.Refusal
	})
}

// resume clears a tenant's halt, and returns it.
func resume(tenant string, b *backlog) (*Halt, error) {
	h := b.Halt
	if h == nil {
		return nil, wrongState("tenant %q is not halted", tenant)
	}
	b.Halt = nil
	return h, nil
}

// Retry has a halted tenant try its record again. It first applies repairs, such
// as an entry that the topic lacks, or a corrected copy of the halting one.
func (f *Feed) Retry(ctx context.Context, tenant string, repairs ...*index.Transaction) (h *Halt, err error) {
	err = f.steer(ctx, tenant, func(p *progress, b *backlog, _ index.View) ([]*index.Transaction, error) {
		for _, tx := range repairs {
			tx.Origin = index.Origin{Source: p.Source}
		}
		if h, err = resume(tenant, b); err != nil {
			return nil, err
		}
		// A corrected copy takes the record's place, or the record would be a reuse of its sequence.
		if h.Kind == HaltRefused && h.Sequence != 0 && slices.ContainsFunc(repairs, func(tx *index.Transaction) bool { return tx.Sequence == h.Sequence }) {
			mark := b.Bookmarks[h.Partition]
			mark.Offset++
			b.Bookmarks[h.Partition] = mark
		}
		return repairs, nil
	})
	return h, err
}

// Reload ends a tenant's halt with a transaction that takes it from what it has at
// one sequence to what its source had at a later one, which is the transaction's.
// Its records up to that one are then passed over, whatever they hold.
func (f *Feed) Reload(ctx context.Context, tenant string, from uint64, tx *index.Transaction) (h *Halt, err error) {
	err = f.steer(ctx, tenant, func(p *progress, b *backlog, v index.View) ([]*index.Transaction, error) {
		if h, err = resume(tenant, b); err != nil {
			return nil, err
		}
		switch last := v.Version().Sequence; {
		case last != from:
			return nil, wrongState("the changes are to sequence %d, and tenant %q is at %d: try again", from, tenant, last)
		case tx.Sequence <= last:
			return nil, wrongState("tenant %q is at sequence %d, and cannot be reloaded as of %d: first move the source's numbering past %[2]d", tenant, last, tx.Sequence)
		}
		tx.AllowGap, tx.Origin = true, index.Origin{Source: p.Source, Handover: true}
		return []*index.Transaction{tx}, nil
	})
	if err == nil {
		f.logger.Warn("a tenant was reloaded", "tenant", tenant, "from", from, "to", tx.Sequence, "cause", h.Cause)
	}
	return h, err
}

// Skip has a halted tenant go on without what it is halted on. For a gap that is
// the missing entries, and the record after them is applied. For expired records
// it is all of those. Otherwise it is the one record. Repairs are as for Retry.
// The skip is in the tenant's audit log, from the same commit.
func (f *Feed) Skip(ctx context.Context, tenant string, by index.Author, repairs ...*index.Transaction) (h *Halt, err error) {
	err = f.steer(ctx, tenant, func(p *progress, b *backlog, v index.View) ([]*index.Transaction, error) {
		if h, err = resume(tenant, b); err != nil {
			return nil, err
		}
		transactions, err := f.skip(ctx, p, tenant, b, h, v.Version().Sequence, repairs)
		if tenant != BadKey {
			event := index.AuditRecord{Kind: index.AuditSkip, Sequence: h.Sequence, Author: by, Detail: fmt.Sprintf("%s, at %v: %s", h.Kind, h.Position(), h.Cause)}
			transactions = append(transactions, &index.Transaction{Events: []index.AuditRecord{event}})
		}
		return transactions, err
	})
	if err == nil {
		f.logger.Warn("a tenant skipped past its halt", "tenant", tenant, "at", h.Position().String(), "cause", h.Cause)
	}
	return h, err
}

// skip moves a backlog past a halt, and returns the transactions that go with that.
func (f *Feed) skip(ctx context.Context, p *progress, tenant string, b *backlog, h *Halt, sequence uint64, repairs []*index.Transaction) ([]*index.Transaction, error) {
	for _, tx := range repairs {
		tx.Origin, sequence = index.Origin{Source: p.Source}, max(sequence, tx.Sequence)
	}
	if h.Kind == HaltLost {
		return repairs, nil
	}
	mark := b.Bookmarks[h.Partition]
	defer func() { b.Bookmarks[h.Partition] = mark }()
	switch {
	case h.Kind == HaltGap:
		return append(repairs, p.jump(tenant, h.Sequence-1).Transactions...), nil
	case h.Kind == HaltExpired:
		e, err := f.extent(ctx)
		if err != nil {
			return nil, err
		} else if int(h.Partition) < len(e.first) {
			mark.Offset = max(mark.Offset, e.first[h.Partition])
		}
		if tenant == BadKey {
			return nil, nil
		}
		return append(repairs, p.jump(tenant, 0).Transactions...), nil
	case h.Sequence == sequence+1 && tenant != BadKey:
		repairs = append(repairs, p.jump(tenant, h.Sequence).Transactions...)
	case h.Sequence == 0 && h.Kind == HaltMalformed && len(repairs) == 0 && tenant != BadKey:
		b.Forgiven = max(b.Forgiven, sequence) + 1
	}
	mark.Offset++
	return repairs, nil
}

// Start hands a tenant to the feed, as one that was loaded from a file. It counts
// as having applied the entries up to sequence, and reads on from the given
// records. In other partitions, it stays where it is.
func (f *Feed) Start(ctx context.Context, tenant string, sequence uint64, from ...Position) error {
	return f.steer(ctx, tenant, func(p *progress, b *backlog, v index.View) ([]*index.Transaction, error) {
		e, err := f.extent(ctx)
		if err != nil {
			return nil, err
		}
		if last := v.Version().Sequence; sequence != 0 && sequence < last {
			return nil, wrongState("tenant %q is already at sequence %d, and cannot go back", tenant, last)
		} else if sequence == last {
			sequence = 0 // or the transaction would be a repeat
		}
		if p.Replaced && len(from) > 0 {
			return nil, wrongState("the topic was made again: run \"rosette ingest reset\" before giving a place in it")
		}
		for _, at := range from {
			i := int(at.Partition)
			if i >= min(len(p.Cursors), len(e.layout)) {
				return nil, wrongState("the feed has no partition %d", i)
			} else if at.Offset < e.first[i] || at.Offset > e.last[i] {
				return nil, wrongState("partition %d runs from offset %d to %d, and cannot be read from %d", i, e.first[i], e.last[i], at.Offset)
			}
			b.Bookmarks[at.Partition] = bookmark{Offset: at.Offset}
		}
		if b.Halt, b.Repaired = nil, isLoss(f.Fault()); p.Source == 0 {
			return nil, errStarting
		}
		return []*index.Transaction{{Sequence: sequence, AllowGap: true, Origin: index.Origin{Source: p.Source, Handover: true}}}, nil
	})
}

// Release hands a tenant back to direct writes, and drops its backlog. Another
// record for it would make it a fed tenant again.
func (f *Feed) Release(ctx context.Context, tenant string) error {
	return f.steer(ctx, tenant, func(p *progress, b *backlog, v index.View) ([]*index.Transaction, error) {
		fed := v.Feed().Source != 0 || v.Feed().Upstream != ""
		if spicedb.PartlyCopied(v) {
			return nil, wrongState("tenant %q is only partly copied from its upstream: follow that again, or delete the tenant", tenant)
		} else if !fed && p.Backlogs[tenant] == nil {
			return nil, wrongState("tenant %q is not fed from Kafka", tenant)
		}
		if *b = (backlog{}); !fed {
			return nil, nil
		}
		return []*index.Transaction{{Origin: index.Origin{Handover: true}}}, nil
	})
}
