package audit

import (
	"encoding/binary"
	"math"
	"strconv"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/rosette-index/rosette/index"
)

// An Erasure is what a record says of one.
type Erasure struct {
	Record uint64
	Time   time.Time
	index.Author
}

// A record's hash is the same whether a sealed text is shown or blanked out, so the
// chain says nothing of which are. These are what the whole log says: a text is blank
// if, and only if, one of its people was erased.
type seals struct {
	shown   roaring.Bitmap    // the people of the texts that are not blank
	blanks  []blank           // the first for each set of people
	blanked map[string]bool   // those sets
	erased  map[uint32]uint64 // by person, the record of their erasure
}

type blank struct {
	record uint64
	people []uint32
}

func (s *seals) add(r *index.AuditRecord) {
	if s.erased == nil {
		s.erased, s.blanked = map[uint32]uint64{}, map[string]bool{}
	}
	if person, err := strconv.ParseUint(r.Detail, 10, 32); err == nil && r.Kind == index.AuditErasure && s.erased[uint32(person)] == 0 {
		s.erased[uint32(person)] = r.Number
	}
	var set []byte
	for _, seal := range r.Seals {
		if seal.Digest == nil {
			s.shown.AddMany(seal.People)
			continue
		}
		set = set[:0]
		for _, person := range seal.People {
			set = binary.BigEndian.AppendUint32(set, person)
		}
		if !s.blanked[string(set)] {
			s.blanked[string(set)], s.blanks = true, append(s.blanks, blank{r.Number, seal.People})
		}
	}
}

// check holds the blanks in the anchored records to the erasures among them.
func (s *seals) check(anchored uint64) error {
	const never = math.MaxUint64
	partial := uint64(never)
	for person, record := range s.erased {
		if s.shown.Contains(person) {
			partial = min(partial, record)
		}
	}
	if partial != never {
		return breach("record %d says that a person was erased, but the log still shows some of their texts, which no erasure leaves", partial)
	}
	var unproved error
	for _, b := range s.blanks {
		first := uint64(never)
		for _, person := range b.people {
			if record, ok := s.erased[person]; ok {
				first = min(first, record)
			}
		}
		if first == never {
			return breach("record %d has a text blanked out, and no erasure accounts for that", b.record)
		} else if unproved == nil && b.record <= anchored && first > anchored {
			unproved = &Unproved{b.record, anchored}
		}
	}
	return unproved
}
