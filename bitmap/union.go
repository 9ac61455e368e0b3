package bitmap

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// A Union gathers many sets and ids into one set, in time proportional to
// their total size. The zero value is empty.
type Union struct {
	only  Set // the sole set so far, which Set can return without copying
	loose []uint32
	large []*roaring.Bitmap
}

// Add adds one id.
func (u *Union) Add(id uint32) {
	if u.loose == nil {
		u.loose = make([]uint32, 0, 8)
	}
	u.loose = append(u.loose, id)
	u.maybeCompact()
}

// Or adds every id of s.
func (u *Union) Or(s Set) {
	if u.only.IsEmpty() {
		u.only = s
		return
	}
	u.spill(s)
	u.maybeCompact()
}

// Set returns the union of all that was added, and empties u.
func (u *Union) Set() Set {
	s := u.only
	if len(u.loose) > 0 || len(u.large) > 0 {
		u.spill(s)
		s = gather(u.loose)
		if len(u.large) > 0 {
			s = Set{many: roaring.FastOr(append(u.large, s.roaring())...)}
		}
	}
	*u = Union{}
	return s
}

func (u *Union) spill(s Set) {
	if s.many != nil {
		u.large = append(u.large, s.many)
		return
	}
	if need := len(u.loose) + len(s.few); need > cap(u.loose) { // append grows too slowly for many tiny sets
		u.loose = append(make([]uint32, 0, max(16, need, min(4*cap(u.loose), 2*cap(u.loose)+4096))), u.loose...)
	}
	if len(s.few) == 1 {
		u.loose = append(u.loose, s.few[0])
	} else {
		u.loose = append(u.loose, s.few...)
	}
}

// maybeCompact bounds the memory that repeated ids can take, and the sets that u keeps alive.
func (u *Union) maybeCompact() {
	const maxLoose, maxLarge = 1 << 18, 256
	if len(u.loose) >= maxLoose {
		u.large = append(u.large, gather(u.loose).roaring())
		u.loose = u.loose[:0]
	}
	if len(u.large) >= maxLarge {
		u.large = []*roaring.Bitmap{roaring.FastOr(u.large...)}
	}
}

// gather is Of, but sets bits instead of sorting where ids are dense enough.
func gather(ids []uint32) Set {
	if len(ids) <= maxInline {
		return Of(ids...)
	}
	largest := slices.Max(ids)
	if int(largest/64) >= 32*len(ids) {
		return Of(ids...)
	}
	return Set{many: roaring.FromDense(newDenseSet(ids, largest), true)}
}
