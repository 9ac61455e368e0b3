package bitmap

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
)

// Collect raises the namespace's horizon, and deletes the versions that only
// older revisions need. The horizon must not exceed the newest committed
// revision. Collect scans the whole namespace, while reads and writes go on; it
// must not run twice at once. What an interrupted call leaves, the next takes.
func (ns *Namespace) Collect(ctx context.Context, horizon uint64) error {
	s := &sweep{ns: ns, horizon: horizon, deletions: ns.store.db.NewBatch()}
	err := s.run(ctx)
	if err = errors.Join(err, s.deletions.Close()); err != nil {
		return fmt.Errorf("collect: %w", err)
	}
	return nil
}

type sweep struct {
	ns        *Namespace
	horizon   uint64
	deletions *pebble.Batch

	kept      []byte // the bare key whose version at the horizon has been passed
	tombstone []byte // that version, if it is empty and so can go too
}

func (s *sweep) run(ctx context.Context) error {
	for {
		old := s.ns.horizon.Load()
		if old == retired {
			return ErrRetired
		}
		if s.horizon = max(s.horizon, old); s.ns.horizon.CompareAndSwap(old, s.horizon) {
			break
		}
	}
	// The horizon commits with the first deletions, so no crash can keep
	// those and lose it.
	if err := s.deletions.Set(s.ns.horizonKey(), binary.AppendUvarint(nil, s.horizon), nil); err != nil {
		return err
	}
	for _, kind := range []byte{kindSet, kindChunk, kindValue} {
		err := s.ns.store.each(bare(s.ns.stem(kind)), bare(s.ns.stem(kind+1)), func(key, value []byte) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return s.visit(key, value)
		})
		if err != nil {
			return err
		}
	}
	if err := s.dropTombstone(); err != nil {
		return err
	}
	return s.flush()
}

func (s *sweep) visit(key, value []byte) error {
	if revisionOf(key) > s.horizon {
		return nil
	}
	if bytes.Equal(key[:split(key)], s.kept) {
		return s.drop(key)
	}
	err := s.dropTombstone()
	s.kept = append(s.kept[:0], key[:split(key)]...)
	if len(value) == 0 {
		s.tombstone = append(s.tombstone, key...)
	}
	return err
}

// dropTombstone deletes an empty version after the versions that it hides. In
// the other order, they would come back to life in between.
func (s *sweep) dropTombstone() error {
	if len(s.tombstone) == 0 {
		return nil
	}
	key := s.tombstone
	s.tombstone = s.tombstone[:0]
	return s.drop(key)
}

func (s *sweep) drop(key []byte) error {
	const batchSize = 64 << 10
	if err := s.deletions.Delete(key, nil); err != nil || s.deletions.Len() < batchSize {
		return err
	}
	return s.flush()
}

func (s *sweep) flush() error {
	s.ns.store.retiring.RLock()
	defer s.ns.store.retiring.RUnlock()
	if s.ns.horizon.Load() == retired {
		return ErrRetired
	}
	if err := s.deletions.Commit(pebble.NoSync); err != nil {
		return err
	}
	s.deletions.Reset()
	return nil
}
