package kafka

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

// A selection decides what one tenant takes from some chunks, and in what order.
// It touches nothing but the progress that it is given.
type selection struct {
	Batch
	progress *progress
	before   *backlog
	synced   time.Time
	began    uint64 // the tenant's sequence before the selection

	queues []*queue
	taken  []*item // the record of each of Transactions
	halt   *Halt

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

// A queue is the tenant's records in one chunk.
type queue struct {
	partition int32
	items     []*item
	end       int64 // the offset after them
	head      int
}

func newSelection(p *progress, tenant string, v index.View, chunks []*chunk, synced time.Time) *selection {
	feed := v.Feed()
	sel := &selection{
		Batch: Batch{Tenant: tenant}, progress: p, before: p.backlog(tenant), synced: synced,
		began: v.Version().Sequence, sequence: v.Version().Sequence, fed: feed.Source != 0, size: v.Size(),
	}
	if feed.Source == p.Source {
		sel.unsequenced = feed.Unsequenced
		for _, last := range feed.Last {
			sel.partitions = append(sel.partitions, last.Partition)
		}
	}
	for _, s := range chunks {
		from, end := s.From, min(s.Next, p.Cursors[s.Partition].Next)
		if mark, ok := sel.before.Bookmarks[s.Partition]; ok {
			if from = mark.Offset; sel.before.Halt != nil || from < s.From || from > end {
				continue
			}
		}
		items := slices.DeleteFunc(slices.Clone(s.items[tenant]), func(it *item) bool {
			return it.Offset < from || it.Offset >= end || feed.Has(p.Source, it.Partition, it.Offset)
		})
		sel.queues = append(sel.queues, &queue{partition: s.Partition, items: items, end: end})
	}
	return sel
}

// take takes as many records as it can.
func (sel *selection) take() {
	for more := sel.before.Halt == nil; more; {
		more = sel.takeNext()
	}
}

// takeNext takes the record whose turn it is, or halts at it.
func (sel *selection) takeNext() bool {
	var next *queue
	for _, q := range sel.queues {
		if q.head == len(q.items) {
			continue
		}
		it := q.items[q.head]
		if it.err == nil && it.sequence != 0 {
			if it.sequence <= sel.sequence+1 {
				next = q
				break
			}
		} else if next == nil || it.time.Before(next.items[next.head].time) {
			next = q
		}
	}
	if next == nil {
		return false
	}
	it := next.items[next.head]
	repeat := it.err == nil && it.sequence != 0 && it.sequence <= sel.sequence
	if it.err == nil {
		it.tx.Origin = index.Origin{Source: sel.progress.Source, Record: true, Partition: it.Partition, Offset: it.Offset}
	}
	if !repeat {
		if sel.halt = sel.obstacle(it); sel.halt != nil || sel.defers(it) {
			return false
		}
		if !slices.Contains(sel.partitions, it.Partition) {
			sel.partitions = append(sel.partitions, it.Partition)
		}
		sel.sequence, sel.unsequenced = max(sel.sequence, it.sequence), sel.unsequenced || it.sequence == 0
	}
	// A repeat goes to the index too, which alone can tell whether it is one.
	sel.Transactions, sel.taken = append(sel.Transactions, it.tx), append(sel.taken, it)
	if repeat && !sel.fed { // it changes no tuple, and still shows who writes them
		handover := &index.Transaction{Origin: index.Origin{Source: sel.progress.Source, Handover: true}}
		sel.Transactions, sel.taken = append(sel.Transactions, handover), append(sel.taken, it)
	}
	sel.fed = true
	next.head++
	return true
}

// finished returns the records that need no more than the first n transactions.
func (sel *selection) finished(n int) []*item {
	if n > 0 && n < len(sel.taken) && sel.taken[n] == sel.taken[n-1] {
		n--
	}
	return slices.Compact(slices.Clone(sel.taken[:n]))
}

func (sel *selection) obstacle(it *item) *Halt {
	other := slices.IndexFunc(sel.partitions, func(p int32) bool { return p != it.Partition })
	switch {
	case it.err != nil:
		return it.halt(HaltMalformed, it.err.Error())
	case other >= 0 && (sel.unsequenced || it.sequence == 0):
		return it.halt(HaltUnordered, fmt.Sprintf(
			"the tenant has records in partitions %d and %d, and not all have a sequence to order them by", sel.partitions[other], it.Partition))
	case it.sequence == 0 && !sel.fed && it.Offset < sel.progress.Cursors[it.Partition].Suspect:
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
func (sel *selection) settle(n int) {
	b := *sel.before
	b.Bookmarks = maps.Clone(b.Bookmarks)
	if sel.Refusal != nil && sel.Refusal.Reason == index.SequenceReused {
		sel.halt = sel.taken[n].halt(HaltReused, fmt.Sprintf("%s; the tenant is at sequence %d", sel.Refusal.Message, sel.reached(n)))
	} else if sel.Refusal != nil {
		sel.halt = sel.taken[n].halt(HaltRefused, sel.Refusal.Message)
	}
	b.Halt = cmp.Or(b.Halt, sel.halt)
	done := map[int32]int{}
	for _, it := range sel.finished(n) {
		done[it.Partition]++
	}
	for _, q := range sel.queues {
		mark, behind := b.Bookmarks[q.partition]
		if !behind {
			mark.Since = sel.synced
		}
		switch rest := q.items[done[q.partition]:]; {
		case len(rest) > 0:
			mark.Offset, mark.Awaits = rest[0].Offset, 0
			if b.Halt == nil {
				mark.Awaits = rest[0].sequence
			}
			// The tenant lacks nothing older than that record, if its time is to be believed.
			if since := rest[0].since; since.After(mark.Since) && since.Before(sel.synced) {
				mark.Since = since
			}
		case q.end < sel.progress.Cursors[q.partition].Next:
			mark.Offset, mark.Awaits = q.end, 0
		default:
			delete(b.Bookmarks, q.partition)
			continue
		}
		b.Bookmarks[q.partition] = mark
	}
	sel.progress.keep(sel.Tenant, &b, sel.reached(n))
}

// reached returns the tenant's sequence after the first n transactions.
func (sel *selection) reached(n int) uint64 {
	sequence := sel.began
	for _, it := range sel.taken[:n] {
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
