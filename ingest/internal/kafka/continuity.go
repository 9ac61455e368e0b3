package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
)

// A lossError means that the topic no longer continues from the cursors. No
// tenant can know what it has missed, so the whole feed halts.
type lossError struct {
	what     string
	replaced bool // it is another topic, and not the same one cut short
}

func (e *lossError) Error() string {
	return e.what + ". Entries may have been lost, so the feed is halted. To recover, run \"rosette ingest reset\" " +
		"to read from the topic's beginning, and bring each tenant up to date from its store of record"
}

func isLoss(err error) bool {
	_, ok := errors.AsType[*lossError](err)
	return ok
}

func replaced(format string, args ...any) error {
	return &lossError{"the topic was deleted and made again, or is another one: " + fmt.Sprintf(format, args...), true}
}

// An extent is what the topic has.
type extent struct {
	layout      topic.Layout
	first, last []int64
	faults      []error // by partition: why its offsets are not known
}

func (e extent) has(partition int32) bool { return e.faults[partition] == nil }

// partialExtent returns the extent of as many partitions as answer.
func (f *Feed) partialExtent(ctx context.Context) (e extent, err error) {
	if f.topic == nil {
		return e, errNoKafka
	}
	if e.layout, err = f.topic.Layout(ctx); err != nil {
		return e, err
	}
	e.first, e.faults = f.topic.Offsets(ctx, e.layout, topic.First)
	last, faults := f.topic.Offsets(ctx, e.layout.Where(e.has), topic.Last)
	for i, fault := range faults {
		e.faults[i] = cmp.Or(e.faults[i], fault)
	}
	e.last = last
	return e, nil
}

// extent returns that of every partition.
func (f *Feed) extent(ctx context.Context) (extent, error) {
	e, err := f.partialExtent(ctx)
	return e, cmp.Or(err, cmp.Or(e.faults...))
}

// suffices reports whether the partitions that answer can show that the topic is the
// one that was read. A topic that has just been made again may lack some leaders.
func (e extent) suffices(p *progress) bool {
	if p.Source == 0 || p.Replaced || !slices.Contains(e.faults, nil) {
		return false
	}
	var hidden bool
	for i, c := range p.Cursors[:min(len(p.Cursors), len(e.layout))] {
		if !e.has(int32(i)) {
			hidden = hidden || c.Next > 0
		} else if c.Mark != nil && c.Mark.Offset >= e.first[i] {
			return true
		}
	}
	return !hidden
}

// attach makes sure that the topic continues from the cursors, and gives
// cursors to the partitions that have none.
func (f *Feed) attach(ctx context.Context) (e extent, cursors []cursor, err error) {
	err = f.change(func(p *progress) error {
		if e, err = f.partialExtent(ctx); err != nil {
			return err
		}
		f.health.sighted(e.last)
		partial := cmp.Or(e.faults...)
		if partial != nil && !e.suffices(p) {
			return partial
		}
		known := len(p.Cursors)
		if p.Source == 0 {
			p.begin(f.topic.Name, e)
		}
		for len(p.Cursors) < len(e.layout) {
			p.Cursors = append(p.Cursors, cursor{})
		}
		cursors = p.Cursors
		changed := len(p.Cursors) > known || p.Replaced
		for i, last := range e.last {
			if c := &p.Cursors[i]; c.Suspect == unknownEnd && last >= 0 {
				c.Suspect, changed = last, true
			}
		}
		err = f.verify(ctx, p, e)
		switch loss, lost := errors.AsType[*lossError](err); {
		case lost && loss.replaced && !p.Replaced:
			p.Cursors, p.Replaced = p.Cursors[:known], true
			return cmp.Or(f.commit(ctx, p), err)
		case err != nil:
			return err
		case f.compacted(ctx):
			return cmp.Or(f.distrust(ctx, p, e), errCompacted)
		case !changed:
			return nil
		}
		p.Replaced = false
		return f.commit(ctx, p)
	})
	return e, cursors, err
}

// begin points the progress at the beginning of a new topic.
func (p *progress) begin(name string, e extent) {
	p.Topic, p.Source, p.Cursors = name, rand.Uint64()|1, make([]cursor, len(e.layout))
	clear(p.Backlogs)
	for i, first := range e.first {
		if p.Cursors[i].Next = first; first > 0 {
			p.Cursors[i].Suspect = e.last[i]
		}
	}
}

func (f *Feed) verify(ctx context.Context, p *progress, e extent) error {
	switch {
	case p.Topic != f.topic.Name:
		return replaced("the feed was reading %q, and is now given %q", p.Topic, f.topic.Name)
	case len(p.Cursors) > len(e.layout):
		return replaced("it has %d partitions, and had %d", len(e.layout), len(p.Cursors))
	}
	for i, c := range p.Cursors {
		if !e.has(int32(i)) {
			continue
		} else if c.Next > e.last[i] {
			return replaced("partition %d ends at offset %d, and had been read up to %d", i, e.last[i], c.Next)
		}
		if c.Mark == nil || c.Mark.Offset < e.first[i] {
			continue
		}
		at := Position{Partition: int32(i), Offset: c.Mark.Offset}
		if r, err := f.topic.At(ctx, at); err != nil {
			return err
		} else if r != nil && r.Fingerprint() != c.Mark.Fingerprint {
			return replaced("the record at %v is not the one that was read there", at)
		}
	}
	for i, c := range p.Cursors {
		if e.has(int32(i)) && c.Next < e.first[i] {
			return &lossError{what: fmt.Sprintf("offsets %d to %d of partition %d expired before they were read", c.Next, e.first[i]-1, i)}
		}
	}
	return nil
}

// Reset accepts that a halted feed has lost records, and goes on from the
// beginning of what the topic has. Each fed tenant stays halted by itself, unless
// it has been started since the loss. A feed that has lost nothing is left alone.
func (f *Feed) Reset(ctx context.Context) (reset bool, err error) {
	defer f.nudge()
	err = f.change(func(p *progress) error {
		e, err := f.extent(ctx)
		if err != nil || p.Source == 0 {
			return err
		}
		for len(p.Cursors) < len(e.layout) {
			p.Cursors = append(p.Cursors, cursor{})
		}
		err = f.verify(ctx, p, e)
		loss, ok := errors.AsType[*lossError](err)
		if !ok {
			return err
		}
		doubtful := slices.DeleteFunc(f.sink.Tenants(), func(tenant string) bool {
			return !f.Feeds(tenant, f.sink.View(tenant)) || p.backlog(tenant).Repaired
		})
		if reset = true; loss.replaced {
			p.begin(f.topic.Name, e)
		}
		p.Replaced = false
		for i := range p.Cursors {
			if c := &p.Cursors[i]; c.Next < e.first[i] {
				c.Next, c.Suspect = e.first[i], e.last[i]
			}
		}
		for tenant := range p.Backlogs {
			b := p.backlog(tenant)
			b.Repaired = false
			p.keep(tenant, b, 0)
		}
		for _, tenant := range doubtful {
			p.lose(tenant, "the topic lost records that may have been this tenant's")
		}
		clear(f.aside.verdicts)
		f.logger.Warn("the feed was reset", "after", loss.what)
		f.health.start()
		return f.commit(ctx, p)
	})
	return reset, err
}
