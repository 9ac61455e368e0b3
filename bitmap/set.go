package bitmap

import (
	"iter"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// maxInline is the size up to which a set is a plain sorted slice, in memory
// and on disk. Most sets hold one or two ids, and a Roaring bitmap costs about
// a hundred bytes and several pointer hops before its first member.
const maxInline = 128

// A Set is an immutable set of ids. The zero value is empty. Operations may
// return one of their operands, and never modify any.
type Set struct {
	few  []uint32        // ascending; used when many is nil
	many *roaring.Bitmap // never empty
}

// Of returns the set of ids. It keeps the slice, and may reorder it.
func Of(ids ...uint32) Set {
	if len(ids) > 1 {
		slices.Sort(ids)
		ids = slices.Compact(ids)
	}
	return fromSorted(ids)
}

// Span returns the ids from first up to, but not including, end.
func Span(first, end uint32) Set {
	if first >= end {
		return Set{}
	}
	span := roaring.New()
	span.AddRange(uint64(first), uint64(end))
	return Set{many: span}
}

func fromSorted(ids []uint32) Set {
	if len(ids) > maxInline {
		return Set{many: roaring.BitmapOf(ids...)}
	}
	return Set{few: ids}
}

func fromRoaring(b *roaring.Bitmap) Set {
	if b.IsEmpty() {
		return Set{}
	}
	return Set{many: b}
}

// roaring returns s as a bitmap, which the caller must not modify.
func (s Set) roaring() *roaring.Bitmap {
	if s.many != nil {
		return s.many
	}
	return roaring.BitmapOf(s.few...)
}

// slice returns the ids in order, which the caller must not modify.
func (s Set) slice() []uint32 {
	if s.many != nil {
		return s.many.ToArray()
	}
	return s.few
}

// IsEmpty reports whether s has no ids.
func (s Set) IsEmpty() bool { return s.many == nil && len(s.few) == 0 }

// Len returns the number of ids in s.
func (s Set) Len() int {
	if s.many != nil {
		return int(s.many.GetCardinality())
	}
	return len(s.few)
}

// Bytes returns about how much memory s takes.
func (s Set) Bytes() int {
	if s.many != nil {
		return int(s.many.GetSizeInBytes())
	}
	return 4 * len(s.few)
}

// Bounds returns the least and the greatest id of s, or zeros if it is empty.
func (s Set) Bounds() (least, greatest uint32) {
	switch {
	case s.many != nil:
		return s.many.Minimum(), s.many.Maximum()
	case len(s.few) > 0:
		return s.few[0], s.few[len(s.few)-1]
	}
	return 0, 0
}

// Contains reports whether id is in s.
func (s Set) Contains(id uint32) bool {
	if s.many != nil {
		return s.many.Contains(id)
	}
	_, found := slices.BinarySearch(s.few, id)
	return found
}

// All yields the ids in ascending order.
func (s Set) All() iter.Seq[uint32] { return s.From(0) }

// From yields the ids that are at least first, in ascending order.
func (s Set) From(first uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		c := s.cursor()
		c.skipTo(first)
		for id, ok := c.next(); ok; id, ok = c.next() {
			if !yield(id) {
				return
			}
		}
	}
}

// runs yields the ids in order, some at a time, which is several times as fast as a cursor.
// Each slice is lent.
func (s Set) runs() iter.Seq[[]uint32] {
	return func(yield func([]uint32) bool) {
		run, it := s.few, roaring.ManyIntIterable(nil)
		if s.many != nil {
			run, it = make([]uint32, 256), s.many.ManyIterator()
		}
		for more := true; more; more = it != nil {
			if it != nil {
				run = run[:it.NextMany(run)]
			}
			if len(run) == 0 || !yield(run) {
				return
			}
		}
	}
}

// Between returns the ids from first up to, but not including, end.
func (s Set) Between(first, end uint32) Set {
	if s.many == nil {
		i, _ := slices.BinarySearch(s.few, first)
		j, _ := slices.BinarySearch(s.few[i:], end)
		return Set{few: s.few[i : i+j]}
	}
	if s.many.Minimum() >= first && s.many.Maximum() < end {
		return s
	}
	return s.And(Span(first, uint32(min(uint64(end), uint64(s.many.Maximum())+1))))
}

// Equal reports whether s and t hold the same ids.
func (s Set) Equal(t Set) bool {
	switch {
	case s.many != nil && t.many != nil:
		return s.many == t.many || s.many.Equals(t.many)
	case s.Len() != t.Len():
		return false
	}
	return slices.Equal(s.slice(), t.slice())
}

// Intersects reports whether s and t share an id.
func (s Set) Intersects(t Set) bool {
	if s.many != nil && t.many != nil {
		return s.many.Intersects(t.many)
	}
	s, t = shorterFirst(s, t)
	return slices.ContainsFunc(s.few, t.Contains)
}

// And returns the ids that are in both s and t.
func (s Set) And(t Set) Set {
	if s.many != nil && t.many != nil {
		return fromRoaring(roaring.And(s.many, t.many))
	}
	s, t = shorterFirst(s, t)
	return filter(s.few, t, true)
}

// AndNot returns the ids of s that are not in t.
func (s Set) AndNot(t Set) Set {
	switch {
	case t.IsEmpty():
		return s
	case s.many == nil:
		return filter(s.few, t, false)
	}
	return fromRoaring(roaring.AndNot(s.many, t.roaring()))
}

// Or returns the ids that are in s or in t.
func (s Set) Or(t Set) Set {
	switch {
	case t.IsEmpty():
		return s
	case s.IsEmpty():
		return t
	case s.many == nil && t.many == nil:
		return fromSorted(merge(s.few, t.few))
	}
	return Set{many: roaring.Or(s.roaring(), t.roaring())}
}

// shorterFirst orders two sets, not both bitmaps, so that the first is the
// cheaper one to walk.
func shorterFirst(s, t Set) (short, long Set) {
	if s.many != nil || t.many == nil && len(t.few) < len(s.few) {
		return t, s
	}
	return s, t
}

// filter returns the ids whose membership of t is in. It allocates only if it
// keeps an id after dropping one.
func filter(ids []uint32, t Set, in bool) Set {
	kept := ids[:0:0]
	for i, id := range ids {
		switch {
		case t.Contains(id) != in:
		case len(kept) == i:
			kept = ids[: i+1 : i+1]
		default:
			kept = append(kept, id)
		}
	}
	return Set{few: kept}
}

func merge(a, b []uint32) []uint32 {
	out := make([]uint32, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		id := min(a[0], b[0])
		out = append(out, id)
		if a[0] == id {
			a = a[1:]
		}
		if b[0] == id {
			b = b[1:]
		}
	}
	return append(append(out, a...), b...)
}

// A cursor walks a set of either representation in ascending order.
type cursor struct {
	few  []uint32
	many roaring.IntPeekable
}

func (s Set) cursor() cursor {
	if s.many != nil {
		return cursor{many: s.many.Iterator()}
	}
	return cursor{few: s.few}
}

func (c *cursor) next() (id uint32, ok bool) {
	switch {
	case len(c.few) > 0:
		id, c.few = c.few[0], c.few[1:]
		return id, true
	case c.many != nil && c.many.HasNext():
		return c.many.Next(), true
	}
	return 0, false
}

// skipTo drops the ids below first.
func (c *cursor) skipTo(first uint32) {
	if c.many != nil {
		c.many.AdvanceIfNeeded(first)
	}
	if len(c.few) > 0 && c.few[0] < first {
		i, _ := slices.BinarySearch(c.few, first)
		c.few = c.few[i:]
	}
}
