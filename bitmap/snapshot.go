package bitmap

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"

	"github.com/cockroachdb/pebble/v2"
)

// A snapshot's stream is snapshotMagic, the format version, each key and value
// in order with their lengths before them, a zero length, and the CRC-32C of
// all that, big-endian. Lengths and the version are uvarints.
const snapshotMagic = "rosette-snapshot"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Snapshot is a store as it was at one moment. Writes go on meanwhile.
type Snapshot struct{ pinned *pebble.Snapshot }

// Snapshot pins the store's present state, until the snapshot is closed.
func (s *Store) Snapshot() *Snapshot { return &Snapshot{s.db.NewSnapshot()} }

// Close releases the snapshot.
func (s *Snapshot) Close() error { return s.pinned.Close() }

// WriteTo streams the snapshot in the form that [Store.Restore] reads. Every
// call writes the same bytes.
func (s *Snapshot) WriteTo(w io.Writer) (int64, error) {
	sum := crc32.New(castagnoli)
	out := bufio.NewWriterSize(io.MultiWriter(w, sum), 64<<10)
	var written int64
	put := func(b []byte) error {
		n, err := out.Write(b)
		written += int64(n)
		return err
	}
	version, err := s.format()
	if err != nil {
		return 0, err
	}
	it, err := s.newIter(nil, nil)
	if err != nil {
		return 0, err
	}
	record := append([]byte(snapshotMagic), version...)
	for ok := it.First(); ok && err == nil; ok = it.Next() {
		key, value := it.Key(), it.Value()
		if key[4] == kindFormat {
			value = version
		}
		record = append(binary.AppendUvarint(record, uint64(len(key))), key...)
		record = append(binary.AppendUvarint(record, uint64(len(value))), value...)
		err, record = put(record), record[:0]
	}
	if err = errors.Join(err, it.Close()); err == nil {
		err = put(append(record, 0))
	}
	if err == nil {
		err = out.Flush()
	}
	if err != nil {
		return written, err
	}
	n, err := w.Write(sum.Sum(nil))
	return written + int64(n), err
}
