package bitmap

import (
	"encoding/binary"
	"errors"
)

// A head is the part of a set that its page holds: the whole of a small set,
// or the size and version of a large one, whose ids are in chunks.
//
// Every change to a large set rewrites its head, so a version names the set's
// contents for good, and a cached copy never needs to be invalidated.
//
// On disk a head is a tag and uvarints: tagInline and the gaps between ids, or
// tagLarge and the size. The version is the key's.
type head struct {
	ids     []uint32
	size    uint32 // of a large set; zero for a small one
	version uint64 // of a large set
}

const (
	tagInline = 1
	tagLarge  = 2
)

var errCorrupt = errors.New("corrupt stored value")

func (h head) isLarge() bool { return h.size > 0 }
func (h head) isEmpty() bool { return h.size == 0 && len(h.ids) == 0 }

func (h head) encode(dst []byte) []byte {
	switch {
	case h.isEmpty():
		return dst
	case h.isLarge():
		return binary.AppendUvarint(append(dst, tagLarge), uint64(h.size))
	}
	dst = append(dst, tagInline)
	var last uint32
	for _, id := range h.ids {
		dst = binary.AppendUvarint(dst, uint64(id-last))
		last = id
	}
	return dst
}

// decodeHead decodes a non-empty value. It appends the head's ids to arena.
func decodeHead(value []byte, version uint64, arena []uint32) (head, []uint32, error) {
	start := len(arena)
	var last uint32
	for rest := value[1:]; len(rest) > 0; {
		gap, n := binary.Uvarint(rest)
		if n <= 0 {
			return head{}, nil, errCorrupt
		}
		last += uint32(gap)
		arena, rest = append(arena, last), rest[n:]
	}
	switch n := len(arena) - start; {
	case value[0] == tagInline && n <= maxInline:
		return head{ids: arena[start:]}, arena, nil
	case value[0] == tagLarge && n == 1:
		return head{size: last, version: version}, arena[:start], nil
	}
	return head{}, nil, errCorrupt
}
