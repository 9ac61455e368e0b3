//go:build faults

package traffic

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
)

// Tokens are opaque to applications, but judging them takes their revisions.
// After a kind and an epoch comes the revision, then the tenant and a checksum.
const revisionOffset = 1 + 8

type token struct {
	head, tail []byte
	revision   uint64
}

func parseToken(text string) (token, error) {
	b, err := base64.RawURLEncoding.DecodeString(text)
	if end := len(b) - crc32.Size; err == nil && end > revisionOffset && b[0] == 1 {
		if revision, n := binary.Uvarint(b[revisionOffset:end]); n > 0 {
			return token{head: b[:revisionOffset], revision: revision, tail: b[revisionOffset+n : end]}, nil
		}
	}
	return token{}, fmt.Errorf("%q is not a token of the known layout", text)
}

// at returns the token of another revision of the same tenant.
func (t token) at(revision uint64) string {
	b := append(binary.AppendUvarint(slices.Clone(t.head), revision), t.tail...)
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(b, crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli))))
}
