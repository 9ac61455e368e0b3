package bitmap

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2"
)

// Deleting a name does not take it off the disk. It stays in a table until a
// compaction drops it, and its tombstone has the name too. A compaction drops neither
// while an older snapshot is open, nor when it only moves a table down a level, and
// once they are in the lowest level, no compaction comes back for them.
//
// So a scrub does not trust a compaction. It looks at what Pebble holds, hidden keys
// included, and is done when no remains are there. That needs no memory of earlier
// attempts, and so holds across restarts.

var (
	errPinned     = errors.New("a backup, a move or a copy to another replica is reading the data, so deleted names stay on disk until that ends")
	errUnscrubbed = errors.New("deleted names are still on disk")
)

// Scrub rewrites the files that hold a namespace's names and one space of its notes,
// and those of the store's blobs, so that what was forgotten or overwritten there is no
// longer in them. It fails if anything is left, as it is while a snapshot is open. A
// file that a read is using is removed when that read ends.
func (ns *Namespace) Scrub(ctx context.Context, notes Space) error {
	s := ns.store
	s.scrubbing.Lock()
	defer s.scrubbing.Unlock()
	for _, stem := range [][]byte{ns.stem(kindNames), ns.stem(kindID), ns.stem(kindNote, uint32(notes)), stem(nil, 0, kindBlob)} {
		if _, err := s.scrub(ctx, pebble.KeyRange{Start: bare(slices.Clip(stem)), End: beyond(stem)}, s.hasRemains); err != nil {
			return err
		}
	}
	if named, err := s.manifestsHave(ns.stem(kindID)); err != nil || !named {
		return err
	}
	return s.renewManifests(ctx)
}

// ScrubDropped does as [Namespace.Scrub] does for all that [Batch.Drop] has deleted,
// outside the namespaces that are in use. It costs little if there is nothing to do.
func (s *Store) ScrubDropped(ctx context.Context, inUse Set) error {
	s.scrubbing.Lock()
	defer s.scrubbing.Unlock()
	var gaps []pebble.KeyRange
	first := uint32(1)
	for _, id := range append(slices.Collect(inUse.All()), math.MaxUint32) {
		if id > first {
			gaps = append(gaps, pebble.KeyRange{Start: bare(stem(nil, first, 0)), End: bare(stem(nil, id-1, 0xff))})
		}
		first = id + 1
	}
	for _, gap := range gaps {
		rewritten, err := s.scrub(ctx, gap, s.hasDrop)
		if err == nil && rewritten {
			err = s.renewManifests(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// hasDrop reports whether a span has the deletion of a range, which Pebble keeps for as
// long as any key under it. Other keys may be of a namespace that has come into use.
func (s *Store) hasDrop(ctx context.Context, span pebble.KeyRange) (bool, error) {
	stats, err := s.db.ScanStatistics(ctx, span.Start, span.End, pebble.ScanStatisticsOptions{})
	return stats.Accumulated.KindsCount[pebble.InternalKeyKindRangeDelete] > 0, err
}

// hasRemains reports whether a span may have anything but the newest value of each key.
func (s *Store) hasRemains(ctx context.Context, span pebble.KeyRange) (bool, error) {
	stats, err := s.db.ScanStatistics(ctx, span.Start, span.End, pebble.ScanStatisticsOptions{})
	if err != nil {
		return false, err
	}
	all, newest := 0, stats.Accumulated.LatestKindsCount
	for _, n := range stats.Accumulated.KindsCount {
		all += n
	}
	if all > newest[pebble.InternalKeyKindSet]+newest[pebble.InternalKeyKindSetWithDelete] {
		return true, nil
	}
	// Even that scan skips what a table has only for the sake of a snapshot. A virtual
	// table is a part of a file, and says nothing of the rest.
	levels, err := s.db.SSTables(pebble.WithKeyRangeFilter(span.Start, span.End), pebble.WithProperties())
	for level, tables := range levels {
		for _, t := range tables {
			if t.Virtual || t.Properties.SnapshotPinnedKeys > 0 || level == len(levels)-1 && t.Properties.NumDeletions > 0 {
				return true, nil
			}
		}
	}
	return false, err
}

// scrub rewrites a span until it is not dirty. It may take more than one attempt,
// since writes and Pebble's own compactions go on.
func (s *Store) scrub(ctx context.Context, span pebble.KeyRange, isDirty func(context.Context, pebble.KeyRange) (bool, error)) (rewritten bool, err error) {
	const attempts = 3
	for attempt := 0; ; attempt++ {
		switch dirty, err := isDirty(ctx, span); {
		case err != nil || !dirty:
			return attempt > 0, err
		case s.db.Metrics().Snapshots.Count > 0:
			return false, errPinned
		case attempt == attempts:
			return false, errUnscrubbed
		}
		if err := s.rewrite(ctx, span); err != nil {
			return false, err
		}
	}
}

// rewrite compacts every table of a span. Pebble rewrites a table of the lowest level
// only to merge something into it, so each is given the deletion of a key that cannot
// exist, since no key ends in 1.
func (s *Store) rewrite(ctx context.Context, span pebble.KeyRange) error {
	if err := s.db.Flush(); err != nil {
		return err
	}
	levels, err := s.db.SSTables(pebble.WithKeyRangeFilter(span.Start, span.End))
	if err != nil {
		return err
	}
	b := s.db.NewBatch()
	tail := append(make([]byte, 16), 1) // more zeros than a key has fields, so that it comes next
	after := func(key []byte) { err = errors.Join(err, b.Delete(slices.Concat(key[:split(key)], tail), nil)) }
	after(span.Start)
	for _, table := range slices.Concat(levels...) {
		if key := table.Smallest.UserKey; compare(key, span.Start) > 0 {
			after(key)
		}
	}
	if err == nil {
		err = b.Commit(pebble.NoSync)
	}
	if err = errors.Join(err, b.Close()); err != nil {
		return err
	}
	return s.db.Compact(ctx, span.Start, span.End, false)
}

// A deleter removes the files that Pebble is done with. Pebble would keep its old
// write-ahead logs to write over some day, unless the cleaner is a kind of archiver.
// The methods of DeleteCleaner hide those of the archiver, which lies deeper.
type deleter struct {
	pebble.DeleteCleaner
	archiver
}

type archiver struct{ pebble.ArchiveCleaner }
