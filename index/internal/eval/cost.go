package eval

import (
	"cmp"
	"math"

	"github.com/rosette-index/rosette/bitmap"
)

// The prices of work, in units of about four nanoseconds. They only decide from which
// end something is worked out, so a wrong one can cost time but never an answer.
const (
	priceOfID      = 1    // joining one id to a set
	priceOfTest    = 4    // looking for one id in a set
	priceOfRead    = 16   // a set that lies far from the last one read
	priceOfGuard   = 64   // reading a tuple's guard
	priceOfGate    = 256  // a gate on one object
	priceOfCaveat  = 1024 // evaluating one, beside its cost
	priceOfCELUnit = 16   // each unit of that

	// Solving a recursion on one object, and on all that it leads to. A walk has to be
	// taken from either end, and is dear, so less is staked on it than on a closure.
	priceOfClosedAncestry = 48 * priceOfRead
	priceOfWalkedAncestry = 4 * priceOfRead
)

// priceOfReading is that of the sets of some ids. Neighbours share their pages.
func priceOfReading(ids bitmap.Set) int {
	const pageSize = 64
	least, greatest := ids.Bounds()
	n := ids.Len()
	return (n+1)/2 + (priceOfRead-1)*min(n, int(greatest/pageSize-least/pageSize)+1)
}

// priceOfJoining is that of a union or an intersection with a set. A large one is
// worked on a word at a time.
func priceOfJoining(s bitmap.Set) int {
	const large = 128
	if n := s.Len(); n <= large {
		return priceOfID * n
	}
	return priceOfID*large + s.Bytes()/8
}

// A Tally counts what was read, by space.
type Tally struct {
	Sets, Guards map[bitmap.Space]int
}

// Sets is all that evaluation reads, with an account of what that has cost. As with a
// [bitmap.Reader], the caller must check for a failure before it believes an answer.
//
// Work that may turn out too dear runs as an attempt, under a limit. Once an attempt is
// short, what it reads and returns is incomplete, and none of that may be remembered.
type Sets struct {
	Reader *bitmap.Reader
	Tally  *Tally // optional

	spent  int
	staked int // of spent, on attempts that have ended
	limit  int // on spent; zero outside of attempts
	wanted int // what spent would have come to, once an attempt is short
}

func (s *Sets) attempting() bool { return s.limit != 0 }

func (s *Sets) short() bool { return s.wanted != 0 }

// needed returns what was spent on work that had to be done.
func (s *Sets) needed() int { return s.spent - s.staked }

// room returns what may still be spent.
func (s *Sets) room() int {
	if !s.attempting() {
		return math.MaxInt / 8
	}
	return max(s.limit-s.spent, 0)
}

// expect makes the attempt short now, if it would be after so much more work.
func (s *Sets) expect(price int) bool {
	if !s.short() && price > s.room() {
		s.wanted = s.spent + price
	}
	return !s.short()
}

// pay reports whether some work may be done, and if so charges for it.
func (s *Sets) pay(price int) bool {
	if s.expect(price) {
		s.spent += price
	}
	return !s.short()
}

// owe charges for work that has been done, even past the limit.
func (s *Sets) owe(price int) {
	s.expect(price)
	s.spent += price
}

// affordable returns the first of some ids, as many as there is likely to be room to follow.
func (s *Sets) affordable(ids bitmap.Set) bitmap.Set {
	const few = 256
	most := max(s.room()/priceOfRead, few)
	if ids.Len() <= most {
		return ids
	}
	return firstOf(ids, most)
}

// firstOf returns the least n of some ids.
func firstOf(ids bitmap.Set, n int) bitmap.Set {
	for id := range ids.All() {
		if n--; n < 0 {
			return ids.Between(0, id)
		}
	}
	return ids
}

// attempt reports whether some work was finished within a budget.
func (s *Sets) attempt(budget int, work func()) bool {
	if s.short() || budget <= 0 {
		return false
	}
	limit, needed := s.limit, s.needed()
	s.limit = s.spent + min(budget, s.room())
	work()
	finished := !s.short()
	s.limit, s.wanted, s.staked = limit, 0, s.spent-needed
	return finished
}

func (s *Sets) count(space bitmap.Space, n int) {
	if s.Tally != nil && n > 0 {
		s.Tally.Sets[space] += n
	}
}

// payToRead pays for the sets of some ids.
func (s *Sets) payToRead(space bitmap.Space, ids bitmap.Set) bool {
	if ids.IsEmpty() || !s.pay(priceOfReading(ids)) {
		return false
	}
	s.count(space, ids.Len())
	return true
}

// Get returns one set.
func (s *Sets) Get(space bitmap.Space, id uint32) bitmap.Set {
	s.pay(priceOfRead)
	s.count(space, 1)
	return s.Reader.Get(space, id)
}

// Image returns the union of the sets of some ids.
func (s *Sets) Image(space bitmap.Space, ids bitmap.Set) bitmap.Set {
	image, _ := s.imageWithin(space, ids, math.MaxInt)
	return image
}

// imageWithin is Image, unless joining the sets would cost more than a budget.
func (s *Sets) imageWithin(space bitmap.Space, ids bitmap.Set, budget int) (_ bitmap.Set, ok bool) {
	if ids.IsEmpty() {
		return ids, true
	} else if id, greatest := ids.Bounds(); id == greatest {
		return s.Get(space, id), true
	} else if !s.payToRead(space, ids) {
		return bitmap.Set{}, false
	}
	const scattered = 3 // unlike a row's, these ids come in no order and from all over
	var u bitmap.Union
	price, most := 0, min(budget, s.room())
	for _, set := range s.Reader.Each(space, ids) {
		if price += scattered * priceOfJoining(set); price > most {
			s.pay(min(price, budget))
			return bitmap.Set{}, false
		}
		u.Or(set)
	}
	s.pay(price)
	return u.Set(), true
}

// Meeting returns those of some ids whose sets meet targets.
func (s *Sets) Meeting(space bitmap.Space, ids, targets bitmap.Set) bitmap.Set {
	if targets.IsEmpty() || !s.payToRead(space, ids) {
		return bitmap.Set{}
	}
	const worthScanning = 64
	if least, greatest := ids.Bounds(); greatest-least >= worthScanning && int(greatest-least) < 2*ids.Len() {
		return s.Reader.Preimage(space, least, greatest+1, targets).And(ids)
	}
	return s.Reader.Meeting(space, ids, targets)
}

// guard returns the stored guard of a tuple.
func (s *Sets) guard(space bitmap.Space, object, subject uint32) string {
	if s.pay(priceOfGuard); s.Tally != nil {
		s.Tally.Guards[space]++
	}
	return s.Reader.Value(space, object, subject)
}

// A Strategy overrides the prices, so that tests can take each way on small data. The
// zero value leaves them alone.
type Strategy struct {
	// Lean multiplies by a power of two what the subject's side is allowed to cost.
	Lean int
	// Size, if set, stands for that of a lookup's first window, and of a shallow recursion.
	Size int
}

func (s Strategy) size(usual int) int { return cmp.Or(s.Size, usual) }

// budget returns what the subject's side may cost, in place of some work on the object's.
func (s Strategy) budget(price int) int {
	if s.Lean < 0 {
		return price >> -s.Lean
	}
	return min(price, math.MaxInt32) << s.Lean
}
