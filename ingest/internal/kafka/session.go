package kafka

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
)

// errStartOver ends a session in which nothing has gone wrong.
var errStartOver = errors.New("the session must start over")

// A session reads the topic for as long as its layout lasts and nothing fails.
// A reader for each broker fetches and parses one chunk ahead, and no more,
// which is all the back-pressure and the bound on memory.
type session struct {
	*Feed
	layout  topic.Layout // with leaders only for the partitions that it reads
	fetched chan []*chunk

	lastServed string         // the tenant that last went back for its records
	gaps       map[string]gap // by tenant
}

func (f *Feed) runSession(ctx context.Context) error {
	e, cursors, err := f.attach(ctx)
	if err != nil {
		return err
	}
	switch news, fault := f.health.resume(e.faults), f.health.partialFault(); {
	case news && fault != nil:
		f.logger.Error("the feed cannot read some partitions", "topic", f.topic.Name, "error", fault)
	case news:
		f.logger.Info("the feed is reading again", "topic", f.topic.Name)
	}
	s := &session{Feed: f, layout: e.layout.Where(e.has), fetched: make(chan []*chunk), gaps: map[string]gap{}}

	// A reader's failure does not cancel a commit, whose outcome must be known.
	reading, stop := context.WithCancelCause(ctx)
	var readers sync.WaitGroup
	for _, group := range s.layout.Groups() {
		readers.Go(func() { stop(s.read(reading, group, cursors)) })
	}
	readers.Go(func() { stop(s.watchLayout(reading, e.layout)) })
	readers.Go(func() { stop(s.watchCompaction(reading)) })
	stop(s.follow(ctx, reading.Done()))
	readers.Wait()
	if err := context.Cause(reading); !errors.Is(err, errStartOver) && !errors.Is(err, ErrChanged) {
		return err
	}
	return nil
}

// follow applies what the readers bring, and in between tends to backlogs.
func (s *session) follow(ctx context.Context, stopped <-chan struct{}) error {
	for {
		var chunks []*chunk
		select {
		case <-stopped:
			return nil
		case chunks = <-s.fetched:
		case <-s.wake:
		}
		if slices.ContainsFunc(chunks, func(s *chunk) bool { return s.Next > s.From }) {
			if err := s.pass(ctx, chunks); err != nil {
				return err
			}
		}
		s.health.passed(chunks)
		if err := s.tend(ctx); err != nil {
			return err
		}
	}
}

// pass moves the cursors over chunks, and applies their records.
func (s *session) pass(ctx context.Context, chunks []*chunk) error {
	return s.change(func(p *progress) error {
		var tenants []string
		for _, read := range chunks {
			c := &p.Cursors[read.Partition]
			if c.Next != read.From {
				return errStartOver
			}
			if c.Next = read.Next; len(read.Records) > 0 {
				last := &read.Records[len(read.Records)-1]
				c.Mark = &mark{last.Offset, last.Fingerprint()}
			}
			tenants = append(tenants, read.tenants...)
		}
		for tenant, b := range p.Backlogs {
			if b.Halt == nil && slices.ContainsFunc(chunks, b.within) {
				tenants = append(tenants, tenant)
			}
		}
		slices.Sort(tenants)
		return s.apply(ctx, p, slices.Compact(tenants), chunks)
	})
}

// apply commits what tenants can take from chunks, and the progress after it.
func (s *session) apply(ctx context.Context, p *progress, tenants []string, chunks []*chunk) error {
	claims, err := s.sink.Claims(ctx, tenants)
	if err != nil {
		return err
	}
	var selections []*selection
	var batches []*Batch
	for _, tenant := range tenants {
		if claims[tenant] != Ignore {
			sel := newSelection(p, tenant, s.sink.View(tenant), chunks, s.health.syncedAt())
			if claims[tenant] == Apply && !s.aside.holds(tenant) {
				sel.setsAside, sel.verdict = s.aside.commit != nil, s.aside.verdicts[tenant]
				sel.take()
			}
			if selections = append(selections, sel); len(sel.Transactions) > 0 {
				batches = append(batches, &sel.Batch)
			}
			sel.settle(len(sel.Transactions))
		}
	}
	if err := s.commit(ctx, p, batches...); err != nil {
		return err
	}
	if slices.ContainsFunc(batches, func(b *Batch) bool { return b.Refusal != nil }) {
		for _, sel := range selections {
			sel.settle(sel.Applied)
		}
		if err := s.commit(ctx, p); err != nil {
			return err
		}
	}
	for _, sel := range selections {
		if s.unchecked.Add(uint64(sel.Unchecked)); sel.Unchecked > 0 {
			s.logger.Warn("dropped repeated sequences that could not be compared with their originals",
				"tenant", sel.Tenant, "count", sel.Unchecked, "among", sel.taken[0].String()+" to "+sel.taken[sel.Applied-1].String())
		}
		if s.records.Add(uint64(len(sel.finished(sel.Applied)))); sel.halt != nil {
			s.logHalt(sel.Tenant, sel.halt)
		}
		if sel.halt != nil || sel.Applied > 0 {
			delete(s.aside.verdicts, sel.Tenant)
		}
		if sel.heavy != nil && sel.halt == nil {
			s.setAside(ctx, sel.Tenant, sel.heavy)
		}
	}
	return nil
}
