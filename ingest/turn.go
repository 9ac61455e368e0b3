package ingest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/rosette-index/rosette/index"
)

// A turn decides what one tenant takes from some stretches, and in what order.
// It touches nothing but the progress that it is given.
type turn struct {
	Batch
	progress *progress
	before   *backlog
	synced   time.Time
	began    uint64 // the tenant's sequence before the turn

	lanes []*lane
	taken []*item // the record of each of Transactions
	halt  *Halt

	setsAside bool
	size      uint64   // of the tenant
	verdict   *verdict // on its last entry that was set aside
	heavy     *item    // the record after those taken, if that is to be set aside

	// What the tenant will have seen once Transactions are applied.
	sequence    uint64
	partitions  []int32
	unsequenced bool
	fed         bool
}

// A lane is the tenant's records in one stretch.
type lane struct {
	partition int32
	items     []*item
	end       int64 // the offset after them
	head      int
}

func newTurn(p *progress, tenant string, v index.View, stretches []*stretch, synced time.Time) *turn {
	feed := v.Feed()
	t := &turn{
		Batch: Batch{Tenant: tenant}, progress: p, before: p.backlog(tenant), synced: synced,
		began: v.Version().Sequence, sequence: v.Version().Sequence, fed: feed.Source != 0, size: v.Size(),
	}
	if feed.Source == p.Source {
		t.unsequenced = feed.Unsequenced
		for _, last := range feed.Last {
			t.partitions = append(t.partitions, last.Partition)
		}
	}
	for _, s := range stretches {
		from, end := s.From, min(s.Next, p.Cursors[s.Partition].Next)
		if mark, ok := t.before.Bookmarks[s.Partition]; ok {
			if from = mark.Offset; t.before.Halt != nil || from < s.From || from > end {
				continue
			}
		}
		items := slices.DeleteFunc(slices.Clone(s.items[tenant]), func(it *item) bool {
			return it.Offset < from || it.Offset >= end || feed.Has(p.Source, it.Partition, it.Offset)
		})
		t.lanes = append(t.lanes, &lane{partition: s.Partition, items: items, end: end})
	}
	return t
}

// take takes as many records as it can.
func (t *turn) take() {
	for more := t.before.Halt == nil; more; {
		more = t.takeNext()
	}
}

// takeNext takes the record whose turn it is, or halts at it.
func (t *turn) takeNext() bool {
	var next *lane
	for _, l := range t.lanes {
		if l.head == len(l.items) {
			continue
		}
		it := l.items[l.head]
		if it.err == nil && it.sequence != 0 {
			if it.sequence <= t.sequence+1 {
				next = l
				break
			}
		} else if next == nil || it.time.Before(next.items[next.head].time) {
			next = l
		}
	}
	if next == nil {
		return false
	}
	it := next.items[next.head]
	repeat := it.err == nil && it.sequence != 0 && it.sequence <= t.sequence
	if it.err == nil {
		it.tx.Origin = index.Origin{Source: t.progress.Source, Record: true, Partition: it.Partition, Offset: it.Offset}
	}
	if !repeat {
		if t.halt = t.obstacle(it); t.halt != nil || t.defers(it) {
			return false
		}
		if !slices.Contains(t.partitions, it.Partition) {
			t.partitions = append(t.partitions, it.Partition)
		}
		t.sequence, t.unsequenced = max(t.sequence, it.sequence), t.unsequenced || it.sequence == 0
	}
	// A repeat goes to the index too, which alone can tell whether it is one.
	t.Transactions, t.taken = append(t.Transactions, it.tx), append(t.taken, it)
	if repeat && !t.fed { // it changes no tuple, and still shows who writes them
		handover := &index.Transaction{Origin: index.Origin{Source: t.progress.Source, Handover: true}}
		t.Transactions, t.taken = append(t.Transactions, handover), append(t.taken, it)
	}
	t.fed = true
	next.head++
	return true
}

// finished returns the records that need no more than the first n transactions.
func (t *turn) finished(n int) []*item {
	if n > 0 && n < len(t.taken) && t.taken[n] == t.taken[n-1] {
		n--
	}
	return slices.Compact(slices.Clone(t.taken[:n]))
}

func (t *turn) obstacle(it *item) *Halt {
	other := slices.IndexFunc(t.partitions, func(p int32) bool { return p != it.Partition })
	switch {
	case it.err != nil:
		return it.halt(HaltMalformed, it.err.Error())
	case other >= 0 && (t.unsequenced || it.sequence == 0):
		return it.halt(HaltUnordered, fmt.Sprintf(
			"the tenant has records in partitions %d and %d, and not all have a sequence to order them by", t.partitions[other], it.Partition))
	case it.sequence == 0 && !t.fed && it.Offset < t.progress.Cursors[it.Partition].Suspect:
		return it.halt(HaltExpired,
			"the beginning of the partition had expired or been compacted when it was first read, and without a sequence nothing shows that this is the tenant's first record")
	}
	return nil
}

func (it *item) halt(kind HaltKind, cause string) *Halt {
	return &Halt{Kind: kind, Partition: it.Partition, Offset: it.Offset, Sequence: it.sequence, Cause: printable(cause)}
}

// settle records in the progress where the tenant stands once it has applied
// its first n transactions.
func (t *turn) settle(n int) {
	b := *t.before
	b.Bookmarks = maps.Clone(b.Bookmarks)
	if t.Refusal != nil && t.Refusal.Reason == index.SequenceReused {
		t.halt = t.taken[n].halt(HaltReused, fmt.Sprintf("%s; the tenant is at sequence %d", t.Refusal.Message, t.reached(n)))
	} else if t.Refusal != nil {
		t.halt = t.taken[n].halt(HaltRefused, t.Refusal.Message)
	}
	b.Halt = cmp.Or(b.Halt, t.halt)
	done := map[int32]int{}
	for _, it := range t.finished(n) {
		done[it.Partition]++
	}
	for _, l := range t.lanes {
		mark, behind := b.Bookmarks[l.partition]
		if !behind {
			mark.Since = t.synced
		}
		switch rest := l.items[done[l.partition]:]; {
		case len(rest) > 0:
			mark.Offset, mark.Awaits = rest[0].Offset, 0
			if b.Halt == nil {
				mark.Awaits = rest[0].sequence
			}
			// The tenant lacks nothing older than that record, if its time is to be believed.
			if since := rest[0].since; since.After(mark.Since) && since.Before(t.synced) {
				mark.Since = since
			}
		case l.end < t.progress.Cursors[l.partition].Next:
			mark.Offset, mark.Awaits = l.end, 0
		default:
			delete(b.Bookmarks, l.partition)
			continue
		}
		b.Bookmarks[l.partition] = mark
	}
	t.progress.keep(t.Tenant, &b, t.reached(n))
}

// reached returns the tenant's sequence after the first n transactions.
func (t *turn) reached(n int) uint64 {
	sequence := t.began
	for _, it := range t.taken[:n] {
		sequence = max(sequence, it.sequence)
	}
	return sequence
}

// printable makes a cause that quotes a record safe to store and to show.
func printable(cause string) string {
	const most = 1000
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return unicode.ReplacementChar
		}
		return r
	}, cause[:min(len(cause), most)])
}
