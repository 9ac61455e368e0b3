package bitmap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// A parcel carries part of one namespace between stores: the format version,
// and then keys without their namespace, each followed by a value. Keys and
// values have their lengths before them, as uvarints. A value's length is one
// too great, so that zero can mean that the key is deleted.
const parcelSize = 1 << 20

// Parcels passes to send the parcels that turn a namespace as it is in since into
// what it is in s. Without since, they build it from nothing.
func (s *Snapshot) Parcels(ns *Namespace, since *Snapshot, send func([]byte) error) (err error) {
	version, err := s.format()
	if err != nil {
		return err
	}
	lower, upper := bare(ns.stem(0)), bare(ns.stem(0xff))
	now, err := s.newIter(lower, upper)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, now.Close()) }()
	var then *finishedIter
	if since != nil {
		if then, err = since.newIter(lower, upper); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, then.Close()) }()
	}

	var parcel []byte
	add := func(key, value []byte, present uint64) {
		if parcel == nil {
			parcel = append(make([]byte, 0, 4096), version...)
		}
		parcel = append(binary.AppendUvarint(parcel, uint64(len(key)-4)), key[4:]...)
		parcel = append(binary.AppendUvarint(parcel, uint64(len(value))+present), value...)
	}
	for hasNow, hasThen := now.First(), then != nil && then.First(); hasNow || hasThen; {
		switch {
		case !hasThen || hasNow && compare(now.Key(), then.Key()) < 0:
			add(now.Key(), now.Value(), 1)
			hasNow = now.Next()
		case !hasNow || !bytes.Equal(now.Key(), then.Key()):
			add(then.Key(), nil, 0)
			hasThen = then.Next()
		default:
			if !bytes.Equal(now.Value(), then.Value()) {
				add(now.Key(), now.Value(), 1)
			}
			hasNow, hasThen = now.Next(), then.Next()
		}
		if len(parcel) >= parcelSize || len(parcel) > 0 && !hasNow && !hasThen {
			if err := send(parcel); err != nil {
				return err
			}
			parcel = nil
		}
	}
	return nil
}

// CheckParcel returns an error unless a parcel is well formed, and of a known format.
func CheckParcel(parcel []byte) error {
	return eachInParcel(parcel, func([]byte, []byte, bool) error { return nil })
}

func eachInParcel(parcel []byte, fn func(key, value []byte, present bool) error) error {
	version, n := binary.Uvarint(parcel)
	if err := knownFormat(version); err != nil {
		return err
	}
	take := func(bias uint64) ([]byte, uint64, bool) {
		size, m := binary.Uvarint(parcel[n:])
		length := size - min(size, bias)
		if m <= 0 || length > uint64(len(parcel)-n-m) {
			return nil, 0, false
		}
		n += m + int(length)
		return parcel[n-int(length) : n], size, true
	}
	for n < len(parcel) {
		key, _, keyOK := take(0)
		value, size, valueOK := take(1)
		if !keyOK || !valueOK || len(key) < 2 || key[0] == 0xff {
			return fmt.Errorf("%w in a parcel", errCorrupt)
		}
		if err := fn(key, value, size > 0); err != nil {
			return err
		}
	}
	return nil
}

// Unpack writes a parcel into a namespace, which must not have been opened since
// it was last dropped.
func (b *Batch) Unpack(namespace uint32, parcel []byte) error {
	return eachInParcel(parcel, func(key, value []byte, present bool) error {
		if b.key = append(binary.BigEndian.AppendUint32(b.key[:0], namespace), key...); present {
			return b.writes.Set(b.key, value, nil)
		}
		return b.writes.Delete(b.key, nil)
	})
}

// Drop deletes a namespace. Its readers fail with [ErrRetired] from now on.
func (b *Batch) Drop(namespace uint32) error {
	s := b.store
	s.retiring.Lock()
	defer s.retiring.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if ns := s.namespaces[namespace]; ns != nil {
		ns.horizon.Store(retired)
		delete(s.namespaces, namespace)
	}
	return b.writes.DeleteRange(bare(stem(nil, namespace, 0)), bare(stem(nil, namespace, 0xff)), nil)
}

// DiskUsage returns the bytes that the store takes on disk.
func (s *Store) DiskUsage() uint64 { return s.db.Metrics().DiskSpaceUsage() }
