// Package archive frames the stream that is a backup.
//
// An archive is magic, a version, and frames. A frame is a kind, a length, a
// payload, and the CRC-32C of the archive up to there, so that each vouches for
// itself and for its place. Numbers take four bytes, big-endian. The last frame
// is of kind End; without it, an archive has been cut short.
package archive

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

const (
	magic   = "rosette-backup\n"
	version = 1
	// The largest frames have an audit record of an earlier release, of up to about 70 MiB.
	maxFrame = 512 << 20
)

// A Kind says what a frame holds.
type Kind byte

// The kinds of frame.
const (
	Header Kind = 'H' // the first: JSON about the backup
	Schema Kind = 'S' // JSON of a published schema
	Tenant Kind = 'T' // JSON about a tenant, whose parcels follow
	Parcel Kind = 'P'
	End    Kind = 'E'
)

// ErrDamaged means that what is being read is not a whole archive.
var ErrDamaged = errors.New("the backup is damaged")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Writer writes an archive.
type Writer struct {
	w       io.Writer
	sum     uint32
	started bool
}

// NewWriter returns a writer to w.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

// Write adds a frame.
func (w *Writer) Write(kind Kind, payload []byte) error {
	if len(payload) > maxFrame {
		return fmt.Errorf("a frame of the backup has %d bytes, and the limit is %d", len(payload), maxFrame)
	}
	var frame []byte
	if !w.started {
		frame, w.started = binary.BigEndian.AppendUint32([]byte(magic), version), true
	}
	frame = append(binary.BigEndian.AppendUint32(append(frame, byte(kind)), uint32(len(payload))), payload...)
	w.sum = crc32.Update(w.sum, castagnoli, frame)
	_, err := w.w.Write(binary.BigEndian.AppendUint32(frame, w.sum))
	return err
}

// Read passes each frame but the last to fn, once it has been checked. It
// returns nil only if the archive is whole.
func Read(r io.Reader, fn func(Kind, []byte) error) error {
	var sum uint32
	start, err := next(r, len(magic)+4)
	if err != nil {
		return err
	} else if string(start[:len(magic)]) != magic {
		return fmt.Errorf("%w, or is not one: it does not start as a backup does", ErrDamaged)
	} else if v := binary.BigEndian.Uint32(start[len(magic):]); v != version {
		return fmt.Errorf("the backup has format version %d, and this program reads version %d: use a newer release", v, version)
	}
	for sum = crc32.Checksum(start, castagnoli); ; {
		head, err := next(r, 5)
		if err != nil {
			return err
		}
		size := binary.BigEndian.Uint32(head[1:])
		if size > maxFrame {
			return fmt.Errorf("%w: a frame claims %d bytes", ErrDamaged, size)
		}
		rest, err := next(r, int(size)+4)
		if err != nil {
			return err
		}
		if sum = crc32.Update(crc32.Update(sum, castagnoli, head), castagnoli, rest[:size]); sum != binary.BigEndian.Uint32(rest[size:]) {
			return fmt.Errorf("%w: a checksum is wrong", ErrDamaged)
		} else if Kind(head[0]) == End {
			return nil
		} else if err := fn(Kind(head[0]), rest[:size]); err != nil {
			return err
		}
	}
}

// next reads n bytes. Since n may be damage, they get memory only as they arrive.
func next(r io.Reader, n int) (b []byte, err error) {
	const firstPiece = 2 << 20 // enough for a usual frame
	for len(b) < n && err == nil {
		have := len(b)
		piece := min(n-have, max(have, firstPiece))
		b = slices.Grow(b, piece)[:have+piece]
		_, err = io.ReadFull(r, b[have:])
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w: it ends too soon", ErrDamaged)
	}
	return b, err
}
