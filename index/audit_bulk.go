package index

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

// bulkDetail stands in a record for more changes than it can list.
func (w *writer) bulkDetail() (string, error) {
	if w.rules < rules2 {
		return fmt.Sprintf("%d tuples changed, by updates with sha256 %x", w.delta.tuples, digestOfUpdates(w.tx)), nil
	}
	// The delta has just what was changed, as it was stored, whatever asked for it.
	r, hashes := &w.txn.Reader, make([]lineHash, 0, w.delta.tuples)
	var line []byte
	var updates []Update
	for part := range w.delta.parts {
		tuples, err := readPart(r, part+1)
		if err == nil {
			updates, err = appendUpdates(updates[:0], r, tuples, w.schema.plan, w.old.plan)
		}
		if err != nil {
			return "", err
		}
		for i := range updates {
			line = updates[i].Tuple.appendTo(append(append(line[:0], actions[updates[i].Op]...), ' '))
			sum := sha256.Sum256(line)
			hashes = append(hashes, lineHash{binary.BigEndian.Uint64(sum[:]), binary.BigEndian.Uint64(sum[8:])})
		}
	}
	return fmt.Sprintf("%d tuples changed, with digest %x", len(hashes), digestOfLines(hashes)), nil
}

// A lineHash is the first 16 bytes of the SHA-256 of a change's line: touch or
// delete, a space and the tuple.
type lineHash struct{ high, low uint64 }

// digestOfLines is the SHA-256 of the hashes of lines, in order of their values. So
// it does not depend on the order of the changes, which follows from ids that only
// the index knows. A sum would not either, but others can be found with the same sum.
func digestOfLines(hashes []lineHash) []byte {
	slices.SortFunc(hashes, func(a, b lineHash) int {
		if a.high != b.high {
			return cmp.Compare(a.high, b.high)
		}
		return cmp.Compare(a.low, b.low)
	})
	digest := sha256.New()
	var b []byte
	for some := range slices.Chunk(hashes, 1024) {
		b = b[:0]
		for _, h := range some {
			b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, h.high), h.low)
		}
		digest.Write(b)
	}
	return digest.Sum(nil)
}
