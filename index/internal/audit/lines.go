package audit

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

// Lines are the changes that a record has too many of to list.
type Lines []lineHash

// A lineHash is the first 16 bytes of the SHA-256 of a change's line: touch or
// delete, a space and the tuple.
type lineHash struct{ high, low uint64 }

// Add takes one line.
func (l *Lines) Add(line []byte) {
	sum := sha256.Sum256(line)
	*l = append(*l, lineHash{binary.BigEndian.Uint64(sum[:]), binary.BigEndian.Uint64(sum[8:])})
}

// Digest is the SHA-256 of the hashes of the lines, in order of their values. So
// it does not depend on the order of the changes, which follows from ids that only
// the index knows. A sum would not either, but others can be found with the same sum.
func (l Lines) Digest() []byte {
	slices.SortFunc(l, func(a, b lineHash) int {
		if a.high != b.high {
			return cmp.Compare(a.high, b.high)
		}
		return cmp.Compare(a.low, b.low)
	})
	digest := sha256.New()
	var b []byte
	for some := range slices.Chunk(l, 1024) {
		b = b[:0]
		for _, h := range some {
			b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, h.high), h.low)
		}
		digest.Write(b)
	}
	return digest.Sum(nil)
}
