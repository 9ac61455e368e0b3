package bitmap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// An unfinished describes what a transaction has spilled (spill.go). Its marker holds
// the revision, the format, and each dictionary with its first id, as uvarints.
//
// Those keys are private to one run of one store. Opening the store discards them,
// and snapshots, parcels and digests pass over them.
type unfinished struct {
	namespace uint32
	revision  uint64
	format    uint64           // that the store had, if the marker has raised it
	firstIDs  map[Space]uint32 // by dictionary, the first that it has given out
}

// markerFormat is the first format version that has markers.
const markerFormat = 3

func markerKey(namespace uint32) []byte { return bare(stem(nil, 0, kindMarker, namespace)) }

func (u *unfinished) encode() []byte {
	b := binary.AppendUvarint(binary.AppendUvarint(nil, u.revision), u.format)
	for _, space := range slices.Sorted(maps.Keys(u.firstIDs)) {
		b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(space)), uint64(u.firstIDs[space]))
	}
	return b
}

func readMarkers(db pebble.Reader) (all []*unfinished, err error) {
	err = eachIn(db, markerKey(0), beyond(stem(nil, 0, kindMarker)), func(key, value []byte) error {
		var f []uint64
		for v, n := binary.Uvarint(value); n > 0; v, n = binary.Uvarint(value) {
			f, value = append(f, v), value[n:]
		}
		if len(value) > 0 || len(f) == 0 || len(f)%2 != 0 {
			return fmt.Errorf("%w in a marker", errCorrupt)
		}
		u := &unfinished{namespace: field(key, 0), revision: f[0], format: f[1], firstIDs: map[Space]uint32{}}
		for pair := range slices.Chunk(f[2:], 2) {
			u.firstIDs[Space(pair[0])] = uint32(pair[1])
		}
		all = append(all, u)
		return nil
	})
	return all, err
}

// covers reports whether the transaction wrote a key.
func (u *unfinished) covers(key, value []byte) bool {
	if binary.BigEndian.Uint32(key) != u.namespace {
		return key[4] == kindMarker && bytes.Equal(key, markerKey(u.namespace))
	}
	switch key[4] {
	case kindSet, kindChunk, kindValue:
		return revisionOf(key) >= u.revision
	case kindNames:
		first, ok := u.firstIDs[Space(field(key, 0))]
		return ok && field(key, 1) >= first
	case kindID:
		first, ok := u.firstIDs[Space(field(key, 0))]
		id, _ := binary.Uvarint(value)
		return ok && id >= uint64(first)
	}
	return false
}

// unmark adds to a batch the end of the marker.
func (u *unfinished) unmark(b *pebble.Batch) error {
	if u.format != 0 {
		if err := b.Set(formatKey(), binary.AppendUvarint(nil, u.format), nil); err != nil {
			return err
		}
	}
	return b.Delete(markerKey(u.namespace), nil)
}

// discard deletes what a transaction has spilled, and then its marker.
func (s *Store) discard(u *unfinished) error {
	const batchSize = 256 << 10
	ns, err := s.Namespace(u.namespace)
	if err != nil {
		return err
	}
	deletions, cached := s.db.NewBatch(), map[cacheKey]bool{}
	flush := func() error {
		err := deletions.Commit(pebble.NoSync)
		for key := range cached {
			s.cache.replace(key, nil)
		}
		deletions.Reset()
		clear(cached)
		return err
	}
	err = s.each(bare(ns.stem(0)), bare(ns.stem(0xff)), func(key, value []byte) error {
		if !u.covers(key, value) {
			return nil
		} else if kind := key[4]; kind != kindID {
			cached[ns.cacheKeyOf(key)] = true
		}
		if err := deletions.Delete(key, nil); err != nil || deletions.Len() < batchSize {
			return err
		}
		return flush()
	})
	if err == nil {
		err = errors.Join(u.unmark(deletions), flush())
	}
	clear(ns.sizes)
	if err = errors.Join(err, deletions.Close()); err != nil {
		return fmt.Errorf("discard an unfinished transaction: %w", err)
	}
	return nil
}

// cacheKeyOf returns the entry that may hold a set's head, a chunk, a value or names.
func (ns *Namespace) cacheKeyOf(key []byte) cacheKey {
	k := ns.cacheKey(uint32(key[4]), Space(field(key, 0)), field(key, 1), 0)
	switch key[4] {
	case kindChunk:
		k.sub = revisionOf(key)
	case kindValue:
		k.sub = uint64(field(key, 2))
	default:
		k.id /= pageSize
	}
	return k
}

func (s *Store) discardAll() error {
	all, err := readMarkers(s.db)
	for _, u := range all {
		err = errors.Join(err, s.discard(u))
	}
	return err
}

// A finishedIter goes forwards over the keys that no unfinished transaction wrote.
type finishedIter struct {
	it     *pebble.Iterator
	hidden []*unfinished
}

func (s *Snapshot) newIter(lower, upper []byte) (*finishedIter, error) {
	hidden, err := readMarkers(s.pinned)
	if err != nil {
		return nil, err
	}
	it, err := s.pinned.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
	return &finishedIter{it, hidden}, err
}

func (f *finishedIter) First() bool      { return f.skip(f.it.First()) }
func (f *finishedIter) Next() bool       { return f.skip(f.it.Next()) }
func (f *finishedIter) NextPrefix() bool { return f.skip(f.it.NextPrefix()) }
func (f *finishedIter) Key() []byte      { return f.it.Key() }
func (f *finishedIter) Value() []byte    { return f.it.Value() }
func (f *finishedIter) Close() error     { return f.it.Close() }

func (f *finishedIter) skip(ok bool) bool {
	for ok && slices.ContainsFunc(f.hidden, func(u *unfinished) bool { return u.covers(f.Key(), f.Value()) }) {
		ok = f.it.Next()
	}
	return ok
}

// format returns the stored form of the version that the snapshot's finished keys have.
func (s *Snapshot) format() ([]byte, error) {
	all, err := readMarkers(s.pinned)
	if i := slices.IndexFunc(all, func(u *unfinished) bool { return u.format != 0 }); i >= 0 {
		return binary.AppendUvarint(nil, all[i].format), err
	} else if err != nil {
		return nil, err
	}
	return getIn(s.pinned, formatKey())
}
