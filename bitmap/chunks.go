package bitmap

import (
	"maps"
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// chunkSize is the span of ids in one stored piece of a large set. It is the
// span of a Roaring container.
const chunkSize = 1 << 16

// chunks are pieces of one large set, by number. The bitmaps are immutable.
type chunks map[uint32]*roaring.Bitmap

func (c chunks) join() Set {
	var joined *roaring.Bitmap
	for _, number := range slices.Sorted(maps.Keys(c)) {
		switch {
		case len(c) == 1:
			return fromRoaring(c[number])
		case joined == nil:
			joined = c[number].Clone()
		default:
			joined.Or(c[number])
		}
	}
	if joined == nil {
		return Set{}
	}
	return fromRoaring(joined)
}

// cut returns a new bitmap of the ids of b in one chunk.
func cut(b *roaring.Bitmap, number uint32) *roaring.Bitmap {
	span := roaring.New()
	span.AddRange(uint64(number)*chunkSize, uint64(number+1)*chunkSize)
	return roaring.And(b, span)
}

// chunkNumbers returns the chunks that the ids of s fall in.
func chunkNumbers(s Set) []uint32 {
	var numbers []uint32
	c := s.cursor()
	for id, ok := c.next(); ok; id, ok = c.next() {
		numbers = append(numbers, id/chunkSize)
		if id/chunkSize == math.MaxUint32/chunkSize {
			break
		}
		c.skipTo((id/chunkSize + 1) * chunkSize)
	}
	return numbers
}

// A largeChange is what a batch has done to one large set.
type largeChange struct {
	changed chunks
	whole   Set    // the result, if anyone has needed it
	version uint64 // of whole, if it is worth caching
}

// change starts a new largeChange, leaving the last one for Abort to go back to.
func (t *Txn) change(space Space, id uint32) *largeChange {
	key := t.ns.cacheKey(kindChunk, space, id, 0)
	change := &largeChange{changed: chunks{}}
	if last := t.batch.large.now[key]; last != nil {
		maps.Copy(change.changed, last.changed)
	}
	t.batch.large.set(key, change)
	return change
}

// stagedLarge returns a large set, if the batch has changed it.
func (t *Txn) stagedLarge(space Space, id uint32) (Set, bool) {
	change := t.batch.large.now[t.ns.cacheKey(kindChunk, space, id, 0)]
	if change == nil {
		return Set{}, false
	}
	if change.whole.IsEmpty() {
		all, err := t.ns.readChunks(space, id, t.revision)
		if err != nil {
			t.fail(err)
			return Set{}, true
		}
		maps.Copy(all, change.changed)
		change.whole = all.join()
	}
	return change.whole, true
}

// chunk returns one chunk of a large set as the batch has it, and stages it so
// that a run of questions about one chunk reads it once.
func (t *Txn) chunk(space Space, id, number uint32) *roaring.Bitmap {
	change := t.batch.large.now[t.ns.cacheKey(kindChunk, space, id, 0)]
	if change == nil {
		change = t.change(space, id)
	}
	if change.changed[number] == nil {
		chunk, err := t.ns.readChunk(space, id, number, t.revision)
		if err != nil {
			t.fail(err)
			return roaring.New()
		}
		change.changed[number] = chunk
	}
	return change.changed[number]
}

// updateChunks changes a large set that will stay large.
func (t *Txn) updateChunks(space Space, id, size uint32, add, remove Set) {
	change, changed := t.change(space, id), false
	adding, removing := add.roaring(), remove.roaring()
	for _, number := range chunkNumbers(add.Or(remove)) {
		old := t.chunk(space, id, number)
		chunk := roaring.AndNot(roaring.Or(old, cut(adding, number)), removing)
		if !chunk.Equals(old) {
			size += uint32(chunk.GetCardinality()) - uint32(old.GetCardinality())
			t.setChunk(space, id, number, chunk, change)
			changed = true
		}
	}
	if changed {
		t.setHead(space, id, head{size: size, version: t.revision})
	}
}

// replaceChunks rewrites the chunks in which old and s differ. A small set has
// no chunks.
func (t *Txn) replaceChunks(space Space, id uint32, old, s Set) {
	chunked := func(s Set) *roaring.Bitmap {
		if s.Len() > maxInline {
			return s.many
		}
		return roaring.New()
	}
	change, after := t.change(space, id), chunked(s)
	for _, number := range chunkNumbers(fromRoaring(roaring.Xor(chunked(old), after))) {
		t.setChunk(space, id, number, cut(after, number), change)
	}
	change.whole, change.version = s, t.revision
}

// setChunk stores a chunk that nothing else refers to.
func (t *Txn) setChunk(space Space, id, number uint32, chunk *roaring.Bitmap, change *largeChange) {
	var value []byte
	if !chunk.IsEmpty() {
		var err error
		chunk.RunOptimize()
		value, err = chunk.ToBytes()
		t.fail(err)
	}
	change.changed[number] = chunk
	t.write(value, min(2*int(chunk.GetCardinality()), chunkSize/8), kindChunk, uint32(space), id, number)
}
