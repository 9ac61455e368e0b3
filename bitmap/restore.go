package bitmap

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// retired is the horizon of a namespace that was dropped, or was open before a restore.
const retired = math.MaxUint64

// Restore atomically replaces all that the store holds with a snapshot's
// stream. A stream that is cut short or damaged changes nothing. Afterwards,
// namespaces must be opened again: the old ones fail with [ErrRetired]. No
// batch may be open.
func (s *Store) Restore(r io.Reader) error {
	fs := s.options.FS
	staging := fs.PathJoin(s.dir, "restoring")
	if err := errors.Join(fs.RemoveAll(staging), fs.MkdirAll(staging, 0o700)); err != nil {
		return fmt.Errorf("restore: %w", err)
	}
	tables, err := s.stageTables(r, staging)
	if err == nil {
		err = s.swapIn(tables)
	}
	if err = errors.Join(err, fs.RemoveAll(staging)); err != nil {
		return fmt.Errorf("restore: %w", err)
	}
	return nil
}

func (s *Store) swapIn(tables []string) error {
	s.retiring.Lock()
	defer s.retiring.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, ns := range s.namespaces {
		ns.horizon.Store(retired)
	}
	clear(s.namespaces)
	everything := pebble.KeyRange{Start: bare(nil), End: beyond(nil)}
	_, err := s.db.IngestAndExcise(context.Background(), tables, nil, nil, everything)
	return err
}

// stageTables writes a whole, verified stream into tables in dir.
func (s *Store) stageTables(r io.Reader, dir string) (paths []string, err error) {
	const tableSize = 64 << 20
	var table *sstable.Writer
	finish := func() error {
		if table == nil {
			return nil
		}
		err := table.Close()
		table = nil
		return err
	}
	var last []byte
	err = readSnapshot(r, func(key, value []byte) error {
		// The checksum comes only at the end, and Pebble trusts its caller.
		if last != nil && compare(last, key) >= 0 {
			return errors.New("the snapshot is damaged: its keys are out of order")
		}
		last = append(last[:0], key...)
		if table == nil {
			path := s.options.FS.PathJoin(dir, fmt.Sprintf("%06d.sst", len(paths)))
			file, err := s.options.FS.Create(path, vfs.WriteCategoryUnspecified)
			if err != nil {
				return err
			}
			paths = append(paths, path)
			table = sstable.NewWriter(objstorageprovider.NewFileWritable(file),
				s.options.MakeWriterOptions(len(s.options.Levels)-1, s.db.TableFormat()))
		}
		if err := table.Set(key, value); err != nil || table.Raw().EstimatedSize() < tableSize {
			return err
		}
		return finish()
	})
	return paths, errors.Join(err, finish())
}

// readSnapshot calls fn on each key of a stream. Only a nil result vouches for
// what fn was given.
func readSnapshot(r io.Reader, fn func(key, value []byte) error) error {
	in := snapshotReader{r: bufio.NewReaderSize(r, 64<<10)}
	if magic := in.bytes(nil, uint64(len(snapshotMagic))); in.err == nil && string(magic) != snapshotMagic {
		return errors.New("the data is not a snapshot")
	}
	if version := in.uvarint(); in.err == nil {
		if err := knownFormat(version); err != nil {
			return err
		}
	}
	var key, value []byte
	for size := in.uvarint(); size > 0; size = in.uvarint() {
		key = in.bytes(key, size)
		if value = in.bytes(value, in.uvarint()); in.err == nil {
			in.err = fn(key, value)
		}
	}
	want := in.sum
	if sum := in.bytes(nil, crc32.Size); in.err == nil && binary.BigEndian.Uint32(sum) != want {
		return errors.New("the snapshot is damaged: its checksum is wrong")
	}
	if errors.Is(in.err, io.EOF) || errors.Is(in.err, io.ErrUnexpectedEOF) {
		return errors.New("the snapshot is damaged: it ends too soon")
	}
	return in.err
}

// A snapshotReader keeps its first error, and a checksum of what it has read.
type snapshotReader struct {
	r   *bufio.Reader
	sum uint32
	err error
}

func (in *snapshotReader) uvarint() uint64 {
	if in.err != nil {
		return 0
	}
	var v uint64
	if v, in.err = binary.ReadUvarint(in.r); in.err != nil {
		return 0
	}
	var encoded [binary.MaxVarintLen64]byte
	in.sum = crc32.Update(in.sum, castagnoli, binary.AppendUvarint(encoded[:0], v))
	return v
}

// bytes reads n bytes into buf's memory. Since n may be damage, that grows only as
// the bytes arrive.
func (in *snapshotReader) bytes(buf []byte, n uint64) []byte {
	// The largest values are audit records of earlier releases, of up to about 70 MiB.
	const firstPiece, maxLength = 64 << 10, 512 << 20
	if in.err == nil && n > maxLength {
		in.err = fmt.Errorf("the snapshot is damaged: it claims a value of %d bytes", n)
	}
	if in.err != nil {
		return nil
	}
	for buf = buf[:0]; len(buf) < int(n) && in.err == nil; {
		have := len(buf)
		piece := min(int(n)-have, max(have, firstPiece))
		buf = slices.Grow(buf, piece)[:have+piece]
		_, in.err = io.ReadFull(in.r, buf[have:])
	}
	in.sum = crc32.Update(in.sum, castagnoli, buf)
	return buf
}
