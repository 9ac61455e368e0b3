package bitmap

import (
	"bytes"
	"encoding/binary"
	"math"

	"github.com/cockroachdb/pebble/v2"
)

// The stored format. Integers in keys are big-endian.
//
//	key                                               value
//	namespace 's' space id       0 ^revision 9        a set's head (head.go)
//	namespace 'c' space id chunk 0 ^revision 9        65,536 ids of a large set, as Roaring
//	namespace 'v' space id sub   0 ^revision 9        a value
//	namespace 'u' space number   0                    a note
//	namespace 'n' space name     0                    the name's id and first revision
//	namespace 'i' space id       0                    the names of id and of a few after it
//	namespace 'h'                0                    the oldest revision that may be read
//	0         'r' name           0                    a record of the store's user
//	0         'b' blob part      0                    a part of a blob
//	0         'm' namespace      0                    a marker (unfinished.go)
//	0         'f'                0                    the format version
//
// Namespace, space, id, chunk, sub and part take four bytes, and the others eight. The
// last byte is the length of the version suffix, which the comparer splits off
// so that Bloom filters see a key without it. Revisions are inverted, so the
// newest version comes first. An empty value means absent from then on.
const (
	kindSet     = 's'
	kindChunk   = 'c'
	kindValue   = 'v'
	kindNote    = 'u'
	kindID      = 'n'
	kindNames   = 'i'
	kindHorizon = 'h'
	kindRecord  = 'r'
	kindFormat  = 'f'
	kindBlob    = 'b'
	kindMarker  = 'm'

	suffixLen = 9

	// newest is the revision at which a read sees all that was written.
	newest = math.MaxUint64
)

// A format version covers the layout above, and all that the store's users keep in
// it. A store starts at the first, which every release opens, and stays there until
// its user writes something that the first release would misread.
const (
	firstFormat  = 1
	newestFormat = 3
)

func formatKey() []byte { return bare(stem(nil, 0, kindFormat)) }

// A Space is a family of sets, of values, of notes or of names. The kinds are
// numbered independently.
type Space uint32

// stem appends the start of a key: all but its terminator and version.
func stem(dst []byte, namespace uint32, kind byte, fields ...uint32) []byte {
	dst = append(binary.BigEndian.AppendUint32(dst, namespace), kind)
	for _, f := range fields {
		dst = binary.BigEndian.AppendUint32(dst, f)
	}
	return dst
}

// field returns the i'th of the fields that stem appended to key.
func field(key []byte, i int) uint32 { return binary.BigEndian.Uint32(key[5+4*i:]) }

// bare ends a stem as a key without a version, which sorts before its versions.
func bare(stem []byte) []byte { return append(stem, 0) }

// beyond ends a stem as a key that sorts after all keys that continue it with
// at most two more fields.
func beyond(stem []byte) []byte {
	return append(stem, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0)
}

// versioned appends a revision to a bare key.
func versioned(bare []byte, revision uint64) []byte {
	return append(binary.BigEndian.AppendUint64(bare, ^revision), suffixLen)
}

func revisionOf(key []byte) uint64 { return ^binary.BigEndian.Uint64(key[len(key)-suffixLen:]) }

func split(key []byte) int {
	if n := len(key); n > suffixLen && key[n-1] == suffixLen {
		return n - suffixLen
	}
	return len(key)
}

func compare(a, b []byte) int {
	i, j := split(a), split(b)
	if i == j {
		return bytes.Compare(a, b)
	}
	return bytes.Compare(a[:i], b[:j])
}

var comparer = &pebble.Comparer{
	Name:                 "rosette.bitmap.v1",
	Split:                split,
	Compare:              compare,
	Equal:                bytes.Equal,
	ComparePointSuffixes: bytes.Compare,
	CompareRangeSuffixes: bytes.Compare,
	AbbreviatedKey: func(key []byte) uint64 {
		return pebble.DefaultComparer.AbbreviatedKey(key[:split(key)])
	},
	// Keys are short, so index blocks gain little from shortening them.
	Separator:          func(dst, a, _ []byte) []byte { return append(dst, a...) },
	Successor:          func(dst, a []byte) []byte { return append(dst, a...) },
	ImmediateSuccessor: func(dst, a []byte) []byte { return append(append(dst, a...), 0) },
}
