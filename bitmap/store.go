package bitmap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/internal/base/pebblelog"
)

// A Store is one Pebble database of namespaces.
type Store struct {
	db      *pebble.DB
	dir     string
	options *pebble.Options
	cache   *Cache

	// The writers' own.
	newNames  newNames
	batchSize atomic.Int64 // a guess from the last, since growing a batch copies it many times
	spillSize int          // how much a transaction that may spill holds in memory

	// broken is set if what a transaction spilled could not be discarded. The next
	// revision would take it for its own, so nothing more may be written.
	broken atomic.Pointer[error]

	// retiring keeps Collect's deletions from landing on what replaces a namespace.
	retiring sync.RWMutex

	scrubbing sync.Mutex

	mu         sync.Mutex
	namespaces map[uint32]*Namespace
}

// Open opens the store in dir on fs, and creates it if there is none. It
// refuses a store of a format that it does not know.
func Open(fs vfs.FS, dir string, cache *Cache) (*Store, error) {
	options := &pebble.Options{
		FS:                 fs,
		Cache:              cache.blocks,
		Comparer:           comparer,
		FormatMajorVersion: pebble.FormatTableFormatV6,
		Logger:             pebblelog.Logger{Dir: dir},
		// Memtables are charged to the block cache, and must leave it room.
		MemTableSize:                uint64(min(max(cache.blocks.MaxSize()/8, 256<<10), 128<<20)),
		MemTableStopWritesThreshold: 4,
		L0StopWritesThreshold:       32,
		// Logs and manifests hold names, which must not outlast a scrub (scrub.go).
		Cleaner:             deleter{},
		MaxManifestFileSize: 1,
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10) // lower levels inherit it
	options.EnsureDefaults()
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	s := &Store{db: db, dir: dir, options: options, cache: cache, namespaces: map[uint32]*Namespace{}}
	s.newNames.seed, s.newNames.filters = maphash.MakeSeed(), map[dictionaryKey]*nameFilter{}
	s.spillSize = int(min(cache.budget/16, 8<<20))
	// A crash can leave the tables of a restore behind, where no scrub would reach them.
	if err = errors.Join(s.checkFormat(), fs.RemoveAll(fs.PathJoin(dir, "restoring"))); err == nil {
		err = s.discardAll()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", dir, err), db.Close())
	}
	return s, nil
}

func (s *Store) checkFormat() error {
	stored, err := s.get(formatKey())
	switch {
	case err != nil:
		return err
	case stored == nil:
		return s.db.Set(formatKey(), binary.AppendUvarint(nil, firstFormat), pebble.Sync)
	}
	version, _ := binary.Uvarint(stored)
	return knownFormat(version)
}

func knownFormat(version uint64) error {
	if version < firstFormat || version > newestFormat {
		return fmt.Errorf("the data has format version %d, and this program reads versions %d to %d: use a newer release",
			version, firstFormat, newestFormat)
	}
	return nil
}

// Sync makes every committed batch durable.
func (s *Store) Sync() error { return s.db.LogData(nil, pebble.Sync) }

// Close closes the store.
func (s *Store) Close() error { return s.db.Close() }

// get returns a copy of the value of an unversioned key, or nil.
func (s *Store) get(key []byte) ([]byte, error) { return getIn(s.db, key) }

func getIn(db pebble.Reader, key []byte) ([]byte, error) {
	value, closer, err := db.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return bytes.Clone(value), closer.Close()
}

func recordKey(name string) []byte { return bare(append(stem(nil, 0, kindRecord), name...)) }

// Records returns all that [Batch.SetRecord] has stored, by name.
func (s *Store) Records() (map[string][]byte, error) {
	records := map[string][]byte{}
	prefix := stem(nil, 0, kindRecord)
	err := s.each(recordKey(""), bare(stem(nil, 0, kindRecord+1)), func(key, value []byte) error {
		records[string(key[len(prefix):len(key)-1])] = bytes.Clone(value)
		return nil
	})
	return records, err
}

// A Namespace is an isolated part of a store, with revisions of its own.
type Namespace struct {
	store *Store
	id    uint32
	owner uint32 // its identity in the cache

	// horizon is the oldest revision that may be read. It rises before
	// anything that an older revision needs is deleted.
	horizon atomic.Uint64

	// sizes holds the committed size of each dictionary that the writer, its
	// only user, has looked at.
	sizes map[Space]uint32
}

// Namespace returns the namespace of that id, which must not be zero. A
// namespace that was never written is empty.
func (s *Store) Namespace(id uint32) (*Namespace, error) {
	if id == 0 {
		return nil, errors.New("namespace 0 is reserved")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if ns := s.namespaces[id]; ns != nil {
		return ns, nil
	}
	ns := &Namespace{store: s, id: id, owner: s.cache.owners.Add(1), sizes: map[Space]uint32{}}
	stored, err := s.get(ns.horizonKey())
	if err != nil {
		return nil, fmt.Errorf("read horizon: %w", err)
	}
	horizon, _ := binary.Uvarint(stored)
	ns.horizon.Store(horizon)
	s.namespaces[id] = ns
	return ns, nil
}

// Horizon returns the oldest revision that can still be read.
func (ns *Namespace) Horizon() uint64 { return ns.horizon.Load() }

func (ns *Namespace) horizonKey() []byte { return bare(ns.stem(kindHorizon)) }

// stem starts a key of the namespace, with room for it to be finished.
func (ns *Namespace) stem(kind byte, fields ...uint32) []byte {
	return stem(make([]byte, 0, 32), ns.id, kind, fields...)
}
