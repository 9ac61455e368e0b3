package ingest

import (
	"context"
	"iter"

	"golang.org/x/sync/semaphore"

	"github.com/rosette-index/rosette/ingest/internal/changelog"
)

const batchSize = 1 << 20

// Batches gathers entries into batches of about a megabyte. It reads ahead while
// the last batch is being sent, and the next has all that are ready by then, so a
// slow source is never kept waiting for a batch to fill. An error comes after the
// entries before it.
func Batches(ctx context.Context, entries iter.Seq2[*FileEntry, error]) iter.Seq2[[]*FileEntry, error] {
	return func(yield func([]*FileEntry, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		queue, room := make(chan *FileEntry, batchSize/entryOverhead), semaphore.NewWeighted(batchSize)
		var failure error // set before the queue is closed
		go func() {
			defer close(queue)
			for e, err := range entries {
				if failure = err; err == nil {
					failure = room.Acquire(ctx, e.weight())
				}
				if failure != nil {
					return
				}
				queue <- e // there is room for all that the semaphore admits
			}
		}()
		for {
			select {
			case <-ctx.Done():
				yield(nil, ctx.Err())
				return
			case first, ok := <-queue:
				if !ok {
					if failure != nil {
						yield(nil, failure)
					}
					return
				}
				batch, weight := []*FileEntry{first}, first.weight()
				for range len(queue) {
					e := <-queue
					batch, weight = append(batch, e), weight+e.weight()
				}
				if room.Release(weight); !yield(batch, nil) {
					return
				}
			}
		}
	}
}

const entryOverhead = 128

func (e *Entry) weight() int64 {
	size := entryOverhead + len(e.Schema) + len(e.Actor) + len(e.Reason)
	for _, tuples := range [][]string{e.Touch, e.Delete} {
		for _, t := range tuples {
			size += len(t)
		}
	}
	return int64(min(size, batchSize))
}

// Pieces returns the entry as ones that each fit in a Kafka record, if it is only
// a file's loose tuples. A changelog's entry is a transaction, and stays whole.
func (e *FileEntry) Pieces() []Entry {
	if !e.lines.Loose() {
		return []Entry{e.Entry}
	}
	pieces, size := []Entry{{Schema: e.Schema}}, len(e.Schema)
	for _, t := range e.Touch {
		// Quoting can double a tuple.
		if size += len(t) + 3; size > changelog.MaxRecordSize/2 {
			pieces, size = append(pieces, Entry{}), len(t)+3
		}
		last := &pieces[len(pieces)-1]
		last.Touch = append(last.Touch, t)
	}
	return pieces
}
