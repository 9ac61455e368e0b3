package bitmap

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/cockroachdb/pebble/v2"
)

// each calls fn on every key in [lower, upper). The slices are lent.
func (s *Store) each(lower, upper []byte, fn func(key, value []byte) error) error {
	return eachIn(s.db, lower, upper, fn)
}

func eachIn(db pebble.Reader, lower, upper []byte, fn func(key, value []byte) error) error {
	it, err := db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	for ok := it.First(); ok && err == nil; ok = it.Next() {
		err = fn(it.Key(), it.Value())
	}
	return errors.Join(err, it.Close())
}

// visible calls fn on the newest version at or before revision of each
// versioned key in [lower, upper), even if it is empty.
func (s *Store) visible(lower, upper []byte, revision uint64, fn func(key, value []byte) error) error {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	if err != nil {
		return err
	}
	var seek []byte
	for ok := it.First(); ok && err == nil; {
		if key := it.Key(); revisionOf(key) > revision {
			seek = versioned(append(seek[:0], key[:split(key)]...), revision)
			ok = it.SeekGE(seek)
		} else {
			err = fn(key, it.Value())
			ok = it.NextPrefix()
		}
	}
	return errors.Join(err, it.Close())
}

// version returns a copy of the newest version at or before revision of one
// bare key, and the revision that wrote it.
func (s *Store) version(key []byte, revision uint64) (value []byte, written uint64, err error) {
	it, err := s.db.NewIter(&pebble.IterOptions{UseL6Filters: true})
	if err != nil {
		return nil, 0, err
	}
	if it.SeekPrefixGE(versioned(key, revision)) {
		value, written = bytes.Clone(it.Value()), revisionOf(it.Key())
	}
	return value, written, it.Close()
}

// readPage fills in e with a page as it was at revision.
func (ns *Namespace) readPage(e *entry, revision uint64) error {
	d := draft{heads: make([]head, 0, pageSize)}
	var arena []uint32
	space, first := uint32(e.key.space), e.key.id*pageSize
	lower, upper := bare(ns.stem(kindSet, space, first)), beyond(ns.stem(kindSet, space, first+pageSize-1))
	err := ns.store.visible(lower, upper, revision, func(key, value []byte) (err error) {
		e.since = max(e.since, revisionOf(key))
		if len(value) > 0 {
			var h head
			h, arena, err = decodeHead(value, revisionOf(key), arena)
			d.set(field(key, 1), h)
		}
		return err
	})
	e.page = d.pack()
	return err
}

func (ns *Namespace) readExtent(e *entry) error {
	last, ok, err := ns.storedPage(e.key.space, 0, (*pebble.Iterator).Last)
	if ok {
		e.extent = last + 1
	}
	return err
}

// nextPage returns the first page from page on in which a set was ever stored.
func (ns *Namespace) nextPage(space Space, page uint32) (next uint32, ok bool, err error) {
	return ns.storedPage(space, page, (*pebble.Iterator).First)
}

func (ns *Namespace) storedPage(space Space, from uint32, seek func(*pebble.Iterator) bool) (page uint32, ok bool, err error) {
	it, err := ns.store.db.NewIter(&pebble.IterOptions{
		LowerBound: bare(ns.stem(kindSet, uint32(space), from*pageSize)),
		UpperBound: beyond(ns.stem(kindSet, uint32(space))),
	})
	if err != nil {
		return 0, false, err
	}
	if ok = seek(it); ok {
		page = field(it.Key(), 1) / pageSize
	}
	return page, ok, it.Close()
}

// readChunks returns the chunks of a large set at revision, by number.
func (ns *Namespace) readChunks(space Space, id uint32, revision uint64) (chunks, error) {
	found := chunks{}
	lower, upper := bare(ns.stem(kindChunk, uint32(space), id)), beyond(ns.stem(kindChunk, uint32(space), id))
	err := ns.store.visible(lower, upper, revision, func(key, value []byte) (err error) {
		found[field(key, 2)], err = decodeChunk(value)
		return err
	})
	return found, err
}

func (ns *Namespace) readChunk(space Space, id, chunk uint32, revision uint64) (*roaring.Bitmap, error) {
	value, _, err := ns.store.version(bare(ns.stem(kindChunk, uint32(space), id, chunk)), revision)
	if err != nil {
		return nil, err
	}
	return decodeChunk(value)
}

func decodeChunk(value []byte) (*roaring.Bitmap, error) {
	b := roaring.New()
	if len(value) > 0 {
		// UnmarshalBinary copies, and the bytes may only be lent.
		if err := b.UnmarshalBinary(value); err != nil {
			return nil, fmt.Errorf("%w: %w", errCorrupt, err)
		}
	}
	return b, nil
}
