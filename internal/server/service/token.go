package service

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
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
	kindToken  = 1
	kindCursor = 2
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	encoding   = base64.RawURLEncoding.Strict()
)

// A stamp names one revision of one tenant.
type stamp struct {
	tenant   string
	epoch    int64
	revision uint64
}

func (s stamp) appendTo(b []byte, kind byte) []byte {
	b = binary.BigEndian.AppendUint64(append(b, kind), uint64(s.epoch))
	b = binary.AppendUvarint(binary.AppendUvarint(b, s.revision), uint64(len(s.tenant)))
	return append(b, s.tenant...)
}

func seal(b []byte) string {
	return encoding.EncodeToString(binary.BigEndian.AppendUint32(b, crc32.Checksum(b, castagnoli)))
}

func unseal(text string, kind byte) (s stamp, tail []byte, ok bool) {
	const maxText, fixed = 512, 1 + 8
	if len(text) > maxText {
		return stamp{}, nil, false
	}
	b, err := encoding.DecodeString(text)
	end := len(b) - crc32.Size
	if err != nil || end < fixed || b[0] != kind || binary.BigEndian.Uint32(b[end:]) != crc32.Checksum(b[:end], castagnoli) {
		return stamp{}, nil, false
	}
	s.epoch, b = int64(binary.BigEndian.Uint64(b[1:])), b[fixed:end]
	var size uint64
	for _, v := range []*uint64{&s.revision, &size} {
		var n int
		if *v, n = binary.Uvarint(b); n <= 0 {
			return stamp{}, nil, false
		}
		b = b[n:]
	}
	if size > uint64(len(b)) {
		return stamp{}, nil, false
	}
	s.tenant = string(b[:size])
	return s, b[size:], true
}

// Token returns the token of one of the caller's revisions.
func (c *Caller) Token(v index.Version) string {
	return seal(stamp{c.tenant, v.Epoch, v.Revision}.appendTo(make([]byte, 0, 64), kindToken))
}

// parseBound returns the bound of a token, or of a position in the tenant's source.
func (c *Caller) parseBound(kind cluster.BoundKind, text string) (cluster.Bound, error) {
	b := cluster.Bound{Kind: kind}
	if digits, ok := strings.CutPrefix(text, "seq:"); ok {
		var err error
		if b.Sequence, err = strconv.ParseUint(digits, 10, 64); err != nil {
			return b, refuse(BadToken, "the bound %.40q is not of the form seq:42", text)
		}
		b.BySequence = true
		return b, nil
	}
	if strings.HasPrefix(text, "kafka:") {
		at, err := ingest.ParsePosition(text)
		if b.Position = &at; err != nil {
			return b, refuse(BadToken, "%v", err)
		}
		return b, nil
	}
	s, tail, ok := unseal(text, kindToken)
	switch {
	case !ok || len(tail) > 0:
		return b, refuse(BadToken, "the bound %.40q is neither a token from Rosette nor a position such as seq:42", text)
	case s.tenant != c.tenant:
		return b, refuse(BadToken, "the token belongs to another tenant")
	}
	b.Epoch, b.Revision = s.epoch, s.revision
	return b, nil
}
