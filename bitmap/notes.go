package bitmap

import (
	"iter"
	"math"

	"github.com/cockroachdb/pebble/v2"
)

func (ns *Namespace) noteKey(space Space, number uint64) []byte {
	return bare(ns.stem(kindNote, uint32(space), uint32(number>>32), uint32(number)))
}

// Note returns a note as it is now, whatever r's revision, or "" if it is absent.
func (r *Reader) Note(space Space, number uint64) string {
	key := r.ns.cacheKey(kindNote, space, 0, number)
	e := r.lookup(&key)
	if e == nil {
		e = r.load(key, func(e *entry) error {
			value, err := r.ns.store.get(r.ns.noteKey(space, number))
			e.text = string(value)
			return err
		})
	}
	return e.text
}

// Notes yields the committed notes of a space from a number on, or backwards from
// it. They bypass the cache, and each is lent.
func (r *Reader) Notes(space Space, from uint64, backwards bool) iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		first, last, start, step := from, uint64(math.MaxUint64), (*pebble.Iterator).First, (*pebble.Iterator).Next
		if backwards {
			first, last, start, step = 0, from, (*pebble.Iterator).Last, (*pebble.Iterator).Prev
		}
		it, err := r.ns.store.db.NewIter(&pebble.IterOptions{LowerBound: r.ns.noteKey(space, first), UpperBound: bare(r.ns.noteKey(space, last))})
		if err != nil {
			r.fail(err)
			return
		}
		defer func() { r.fail(it.Close()) }()
		for ok := start(it); ok && yield(uint64(field(it.Key(), 1))<<32|uint64(field(it.Key(), 2)), it.Value()); {
			ok = step(it)
		}
	}
}

// SetNote replaces a note. An empty one is deleted.
func (t *Txn) SetNote(space Space, number uint64, value string) {
	t.stage(&entry{key: t.ns.cacheKey(kindNote, space, 0, number), text: value})
	t.AddNote(space, number, []byte(value))
}

// AddNote is SetNote for a note that will be read only by [Reader.Notes], and so
// should not take the place of anything in the cache.
func (t *Txn) AddNote(space Space, number uint64, value []byte) {
	switch {
	case t.batch.pending == nil:
	case len(value) == 0:
		t.fail(t.batch.pending.Delete(t.ns.noteKey(space, number), nil))
	default:
		t.fail(t.batch.pending.Set(t.ns.noteKey(space, number), value, nil))
	}
}
