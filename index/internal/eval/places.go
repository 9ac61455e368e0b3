package eval

import (
	"math/bits"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
)

// A place is an object of one member of a closure.
type place struct {
	member, id uint32
}

// places are some objects of one member.
type places struct {
	member int
	ids    bitmap.Set
}

// A placeSet is a hash set that keeps its order. A check along a deep chain does little
// but add to one, and a Go map would take longer over that than the reads do.
type placeSet struct {
	list  []place
	slots []uint32 // one more than an index in list, or zero; at most half are used
}

// slot returns where a place is, or where it would go.
func (s *placeSet) slot(p place) *uint32 {
	mask := uint64(len(s.slots) - 1)
	hash := (uint64(p.member)<<32 | uint64(p.id)) * 0x9e3779b97f4a7c15
	for i := hash >> bits.LeadingZeros64(mask); ; i = (i + 1) & mask {
		if slot := &s.slots[i]; *slot == 0 || s.list[*slot-1] == p {
			return slot
		}
	}
}

func (s *placeSet) has(p place) bool { return len(s.list) > 0 && *s.slot(p) != 0 }

// add reports whether a place is new.
func (s *placeSet) add(p place) bool {
	if 2*len(s.list) == len(s.slots) {
		s.slots = make([]uint32, max(16, 4*len(s.slots)))
		s.list = append(make([]place, 0, len(s.slots)/2), s.list...)
		for i, old := range s.list {
			*s.slot(old) = uint32(i + 1)
		}
	}
	slot := s.slot(p)
	if *slot != 0 {
		return false
	}
	s.list = append(s.list, p)
	*slot = uint32(len(s.list))
	return true
}

// meets reports whether s has any of some places, by going through the fewer.
func (s *placeSet) meets(some places) bool {
	if len(s.list) < some.ids.Len() {
		return slices.ContainsFunc(s.list, func(p place) bool { return int(p.member) == some.member && some.ids.Contains(p.id) })
	}
	for id := range some.ids.All() {
		if s.has(place{uint32(some.member), id}) {
			return true
		}
	}
	return false
}
