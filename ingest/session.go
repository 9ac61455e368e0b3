package ingest

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/rosette-index/rosette/ingest/internal/topic"
)

// errStartOver ends a session in which nothing has gone wrong.
var errStartOver = errors.New("the session must start over")

// A session reads the topic for as long as its layout lasts and nothing fails.
// A reader for each broker fetches and parses one stretch ahead, and no more,
// which is all the back-pressure and the bound on memory.
type session struct {
	*Feed
	layout  topic.Layout // with leaders only for the partitions that it reads
	fetched chan []*stretch

	turn string         // the tenant that last went back for its records
	gaps map[string]gap // by tenant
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
	s := &session{Feed: f, layout: e.layout.Where(e.has), fetched: make(chan []*stretch), gaps: map[string]gap{}}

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
		var stretches []*stretch
		select {
		case <-stopped:
			return nil
		case stretches = <-s.fetched:
		case <-s.wake:
		}
		if slices.ContainsFunc(stretches, func(s *stretch) bool { return s.Next > s.From }) {
			if err := s.pass(ctx, stretches); err != nil {
				return err
			}
		}
		s.health.passed(stretches)
		if err := s.tend(ctx); err != nil {
			return err
		}
	}
}

// pass moves the cursors over stretches, and applies their records.
func (s *session) pass(ctx context.Context, stretches []*stretch) error {
	return s.change(func(p *progress) error {
		var tenants []string
		for _, st := range stretches {
			c := &p.Cursors[st.Partition]
			if c.Next != st.From {
				return errStartOver
			}
			if c.Next = st.Next; len(st.Records) > 0 {
				last := &st.Records[len(st.Records)-1]
				c.Mark = &mark{last.Offset, last.Fingerprint()}
			}
			tenants = append(tenants, st.tenants...)
		}
		for tenant, b := range p.Backlogs {
			if b.Halt == nil && slices.ContainsFunc(stretches, b.within) {
				tenants = append(tenants, tenant)
			}
		}
		slices.Sort(tenants)
		return s.apply(ctx, p, slices.Compact(tenants), stretches)
	})
}

// apply commits what tenants can take from stretches, and the progress after it.
func (s *session) apply(ctx context.Context, p *progress, tenants []string, stretches []*stretch) error {
	claims, err := s.sink.Claims(ctx, tenants)
	if err != nil {
		return err
	}
	sink, setsAside := s.sink.(asideSink)
	var turns []*turn
	var batches []*Batch
	for _, tenant := range tenants {
		if claims[tenant] != Ignore {
			t := newTurn(p, tenant, s.sink.View(tenant), stretches, s.health.syncedAt())
			if claims[tenant] == Apply && !s.aside.holds(tenant) {
				t.setsAside, t.verdict = setsAside, s.aside.verdicts[tenant]
				t.take()
			}
			if turns = append(turns, t); len(t.Transactions) > 0 {
				batches = append(batches, &t.Batch)
			}
			t.settle(len(t.Transactions))
		}
	}
	if err := s.commit(ctx, p, batches...); err != nil {
		return err
	}
	if slices.ContainsFunc(batches, func(b *Batch) bool { return b.Refusal != nil }) {
		for _, t := range turns {
			t.settle(t.Applied)
		}
		if err := s.commit(ctx, p); err != nil {
			return err
		}
	}
	for _, t := range turns {
		if s.unchecked.Add(uint64(t.Unchecked)); t.Unchecked > 0 {
			s.logger.Warn("dropped repeated sequences that could not be compared with their originals",
				"tenant", t.Tenant, "count", t.Unchecked, "among", t.taken[0].String()+" to "+t.taken[t.Applied-1].String())
		}
		if s.records.Add(uint64(len(t.finished(t.Applied)))); t.halt != nil {
			s.logHalt(t.Tenant, t.halt)
		}
		if t.halt != nil || t.Applied > 0 {
			delete(s.aside.verdicts, t.Tenant)
		}
		if t.heavy != nil && t.halt == nil {
			s.setAside(ctx, sink, t.Tenant, t.heavy)
		}
	}
	return nil
}
