package bitmap

import (
	"sync/atomic"
	"unsafe"

	"github.com/RoaringBitmap/roaring/v2"
)

type cacheKey struct {
	owner uint32 // one opening of one namespace
	space Space
	id    uint32 // or the number of a page
	kind  uint32 // kindSet: a page; kindChunk: a whole large set; kindNames; kindValue; kindExtent; kindKept
	sub   uint64 // a value's sub, a large set's version, an old page's revision
}

// kindExtent is a kind of entry that has no key in Pebble.
const kindExtent = 'e'

type entry struct {
	key    cacheKey
	since  uint64
	weight uint32 // zero marks a placeholder
	recent atomic.Bool

	page   page            // kindSet; for kindNames, words are the ends of names in text
	text   string          // kindNames, kindValue
	large  *roaring.Bitmap // kindChunk
	extent uint32          // kindExtent
}

// packed returns a copy of a finished entry, weighed, for the cache to keep. Small
// contents lie right behind it in memory, since reading a set mostly waits for the
// processor's cache, and each pointer to another place is another wait.
func (e *entry) packed() *entry {
	if e == nil {
		return nil
	}
	words, text := e.page.words, e.text
	p, room := entryWithRoom(len(words) + (len(text)+3)/4)
	weight := uint64(unsafe.Sizeof(*e)) + uint64(4*len(room))
	if room == nil {
		weight += uint64(4*cap(words) + len(text))
	} else if words = room[:copy(room, words)]; text != "" {
		bytes := unsafe.Slice((*byte)(unsafe.Pointer(&room[len(words)])), len(text))
		text = unsafe.String(&bytes[0], copy(bytes, text))
	}
	if e.large != nil {
		const overhead = 160 // of a bitmap and its first container
		weight += e.large.GetSizeInBytes() + overhead
	}
	p.key, p.since, p.weight, p.large, p.extent = e.key, e.since, uint32(weight), e.large, e.extent
	p.page, p.text = page{e.page.present, e.page.large, words}, text
	return p
}

// entryWithRoom returns an entry and, unless they are many, at least n words in
// the same allocation. The sizes fill the allocator's classes.
func entryWithRoom(n int) (*entry, []uint32) {
	switch {
	case n == 0 || n > 738:
		return &entry{}, nil
	case n <= 20:
		return allocate[[20]uint32]()
	case n <= 68:
		return allocate[[68]uint32]()
	case n <= 130:
		return allocate[[130]uint32]()
	case n <= 194:
		return allocate[[194]uint32]()
	case n <= 290:
		return allocate[[290]uint32]()
	case n <= 482:
		return allocate[[482]uint32]()
	}
	return allocate[[738]uint32]()
}

func allocate[Words any]() (*entry, []uint32) {
	both := new(struct {
		entry
		room Words
	})
	return &both.entry, unsafe.Slice((*uint32)(unsafe.Pointer(&both.room)), unsafe.Sizeof(both.room)/4)
}
