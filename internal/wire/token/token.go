// Package token writes and reads Rosette's tokens and cursors, and orders them
// and SpiceDB's.
package token

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
)

// Tokens and cursors are unpadded URL-safe base64 of
//
//	kind, epoch, revision, the tenant's length and name, a tail, CRC-32C
//
// where the epoch takes eight bytes, the checksum four, and the other numbers
// are uvarints. A new layout takes a new kind, and the old ones stay readable.
//
// Neither grants anything, so neither is signed: the checksum catches damage,
// and a forger could name only what the caller's key may read anyway.
const (
	KindToken  = 1
	KindCursor = 2
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	encoding   = base64.RawURLEncoding.Strict()
)

// A Stamp names one revision of one tenant.
type Stamp struct {
	Tenant   string
	Epoch    int64
	Revision uint64
}

// AppendTo starts the bytes of a token or a cursor.
func (s Stamp) AppendTo(b []byte, kind byte) []byte {
	b = binary.BigEndian.AppendUint64(append(b, kind), uint64(s.Epoch))
	b = binary.AppendUvarint(binary.AppendUvarint(b, s.Revision), uint64(len(s.Tenant)))
	return append(b, s.Tenant...)
}

// Seal finishes them, and returns the text.
func Seal(b []byte) string {
	return encoding.EncodeToString(binary.BigEndian.AppendUint32(b, crc32.Checksum(b, castagnoli)))
}

// Unseal reads what Seal made.
func Unseal(text string, kind byte) (s Stamp, tail []byte, ok bool) {
	const maxText, fixed = 512, 1 + 8
	if len(text) > maxText {
		return Stamp{}, nil, false
	}
	b, err := encoding.DecodeString(text)
	end := len(b) - crc32.Size
	if err != nil || end < fixed || b[0] != kind || binary.BigEndian.Uint32(b[end:]) != crc32.Checksum(b[:end], castagnoli) {
		return Stamp{}, nil, false
	}
	s.Epoch, b = int64(binary.BigEndian.Uint64(b[1:])), b[fixed:end]
	var size uint64
	for _, v := range []*uint64{&s.Revision, &size} {
		var n int
		if *v, n = binary.Uvarint(b); n <= 0 {
			return Stamp{}, nil, false
		}
		b = b[n:]
	}
	if size > uint64(len(b)) {
		return Stamp{}, nil, false
	}
	s.Tenant = string(b[:size])
	return s, b[size:], true
}
