// Package logstore keeps a Raft group's log and votes in Pebble. Every write is
// on disk before it returns.
package logstore

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/internal/base/pebblelog"
)

// The stored format:
//
//	'e' index    term, type, data
//	's' name     a value of raft.StableStore, or formatVersion under formatName
//
// An index and a term take eight bytes, big-endian, and a type one.
const (
	entryPrefix  = 'e'
	stablePrefix = 's'
	entryHeader  = 9

	formatName    = "Format"
	formatVersion = 1 // covers the commands in the entries too
)

// A Store is a raft.LogStore and a raft.StableStore.
type Store struct{ db *pebble.DB }

var (
	_ raft.LogStore          = (*Store)(nil)
	_ raft.MonotonicLogStore = (*Store)(nil)
	_ raft.StableStore       = (*Store)(nil)
)

// Open opens the log in dir, and creates it if there is none.
func Open(fs vfs.FS, dir string) (*Store, error) {
	options := &pebble.Options{
		FS:                 fs,
		FormatMajorVersion: pebble.FormatTableFormatV6,
		Logger:             pebblelog.Logger{Dir: dir},
		MemTableSize:       2 << 20,
		CacheSize:          1 << 20,
	}
	// Entries are deleted soon, and seldom read.
	options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	s := &Store{db}
	if err := s.checkFormat(); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", dir, err), db.Close())
	}
	return s, nil
}

func (s *Store) checkFormat() error {
	switch version, err := s.GetUint64([]byte(formatName)); {
	case err != nil || version == formatVersion:
		return err
	case version == 0:
		return s.SetUint64([]byte(formatName), formatVersion)
	default:
		return fmt.Errorf("the log has format version %d, and this program reads version %d: use a newer release",
			version, formatVersion)
	}
}

// Close closes the store.
func (s *Store) Close() error { return s.db.Close() }

// DiskUsage returns the bytes that the store takes on disk.
func (s *Store) DiskUsage() uint64 { return s.db.Metrics().DiskSpaceUsage() }

func entryKey(index uint64) []byte { return binary.BigEndian.AppendUint64([]byte{entryPrefix}, index) }

// FirstIndex returns the oldest entry's index, or zero.
func (s *Store) FirstIndex() (uint64, error) { return s.end((*pebble.Iterator).First) }

// LastIndex returns the newest entry's index, or zero.
func (s *Store) LastIndex() (uint64, error) { return s.end((*pebble.Iterator).Last) }

func (s *Store) end(seek func(*pebble.Iterator) bool) (index uint64, err error) {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: []byte{entryPrefix}, UpperBound: []byte{entryPrefix + 1}})
	if err != nil {
		return 0, err
	}
	if seek(it) {
		index = binary.BigEndian.Uint64(it.Key()[1:])
	}
	return index, it.Close()
}

// GetLog reads one entry.
func (s *Store) GetLog(index uint64, log *raft.Log) error {
	value, err := s.get(entryKey(index))
	switch {
	case err != nil:
		return err
	case value == nil:
		return raft.ErrLogNotFound
	case len(value) < entryHeader:
		return fmt.Errorf("log entry %d is corrupt", index)
	}
	*log = raft.Log{Index: index, Term: binary.BigEndian.Uint64(value), Type: raft.LogType(value[8]), Data: value[entryHeader:]}
	return nil
}

// StoreLog appends one entry.
func (s *Store) StoreLog(log *raft.Log) error { return s.StoreLogs([]*raft.Log{log}) }

// StoreLogs appends entries, with one sync for all of them.
func (s *Store) StoreLogs(logs []*raft.Log) error {
	b := s.db.NewBatch()
	for _, log := range logs {
		key := entryKey(log.Index)
		op := b.SetDeferred(len(key), entryHeader+len(log.Data))
		copy(op.Key, key)
		binary.BigEndian.PutUint64(op.Value, log.Term)
		op.Value[8] = byte(log.Type)
		copy(op.Value[entryHeader:], log.Data)
		if err := op.Finish(); err != nil {
			return errors.Join(err, b.Close())
		}
	}
	return errors.Join(b.Commit(pebble.Sync), b.Close())
}

// DeleteRange deletes the entries from first to last, inclusive.
func (s *Store) DeleteRange(first, last uint64) error {
	if err := s.db.DeleteRange(entryKey(first), entryKey(last+1), pebble.Sync); err != nil {
		return err
	}
	// Pebble frees the space only once the deletion has left the memtable.
	_, err := s.db.AsyncFlush()
	return err
}

// IsMonotonic asks Raft to leave no gap in the log when it installs a snapshot.
func (s *Store) IsMonotonic() bool { return true }

// Set stores a value.
func (s *Store) Set(name, value []byte) error {
	return s.db.Set(append([]byte{stablePrefix}, name...), value, pebble.Sync)
}

// Get returns a value, or nil.
func (s *Store) Get(name []byte) ([]byte, error) { return s.get(append([]byte{stablePrefix}, name...)) }

// SetUint64 stores a number.
func (s *Store) SetUint64(name []byte, value uint64) error {
	return s.Set(name, binary.AppendUvarint(nil, value))
}

// GetUint64 returns a number, or zero.
func (s *Store) GetUint64(name []byte) (uint64, error) {
	stored, err := s.Get(name)
	value, _ := binary.Uvarint(stored)
	return value, err
}

func (s *Store) get(key []byte) ([]byte, error) {
	value, closer, err := s.db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return bytes.Clone(value), closer.Close()
}
