package bitmap

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"
)

type plainSet map[uint32]bool

func (p plainSet) sorted() []uint32 { return slices.Sorted(maps.Keys(p)) }
func (p plainSet) set() Set         { return Of(p.sorted()...) }

// randomSet has a size on either side of maxInline, and ids around chunk boundaries.
func randomSet(rng *rand.Rand) plainSet {
	p := plainSet{}
	for range []int{0, 1, 3, maxInline - 2, maxInline + 40, 500}[rng.IntN(6)] {
		p[[]uint32{0, chunkSize - 150, 5*chunkSize - 150, math.MaxUint32 - 299}[rng.IntN(4)]+rng.Uint32N(300)] = true
	}
	return p
}

func wantSet(t *testing.T, what string, got Set, want []uint32) {
	t.Helper()
	if ids := slices.Collect(got.All()); !slices.Equal(ids, want) || got.Len() != len(want) || got.IsEmpty() != (len(want) == 0) {
		t.Fatalf("%s = %v (Len %d), want %v", what, ids, got.Len(), want)
	}
}

func TestSetOperationsAgreeWithMaps(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 1000 {
		a, b := randomSet(rng), randomSet(rng)
		s, u := a.set(), b.set()
		either := maps.Clone(a)
		maps.Copy(either, b)
		both := slices.DeleteFunc(a.sorted(), func(id uint32) bool { return !b[id] })

		wantSet(t, "Or", s.Or(u), either.sorted())
		wantSet(t, "And", s.And(u), both)
		wantSet(t, "AndNot", s.AndNot(u), slices.DeleteFunc(a.sorted(), func(id uint32) bool { return b[id] }))
		if s.Intersects(u) != (len(both) > 0) || s.Equal(u) != maps.Equal(a, b) || !s.And(u).Equal(Of(both...)) {
			t.Fatalf("Intersects or Equal is wrong about %v and %v", a, b)
		}
		if least, greatest := s.Bounds(); len(a) > 0 && (least != a.sorted()[0] || greatest != a.sorted()[len(a)-1]) {
			t.Fatalf("the bounds of %v are %d and %d", a, least, greatest)
		}
		wantSet(t, "Span", s.And(Span(100, chunkSize)), slices.DeleteFunc(a.sorted(), func(id uint32) bool { return id < 100 || id >= chunkSize }))
		wantSet(t, "From", Of(slices.Collect(s.From(chunkSize))...),
			slices.DeleteFunc(a.sorted(), func(id uint32) bool { return id < chunkSize }))

		wantSet(t, "Between", s.Between(100, chunkSize),
			slices.DeleteFunc(a.sorted(), func(id uint32) bool { return id < 100 || id >= chunkSize }))

		var union Union
		union.Or(s)
		union.Add(7)
		union.Or(u)
		either[7] = true
		wantSet(t, "Union", union.Set(), either.sorted())

		wantSet(t, "the first operand afterwards", s, a.sorted())
		wantSet(t, "the second operand afterwards", u, b.sorted())
	}
}

func TestUnionOfManyRepeatedIDs(t *testing.T) {
	var u Union
	var want []uint32
	for i := range uint32(1_000_000) {
		u.Add(i % 300_000 * 3)
		if i < 300_000 {
			want = append(want, i*3)
		}
	}
	wantSet(t, "Union", u.Set(), want)
}

func TestComparer(t *testing.T) {
	prefixes := [][]byte{
		bare(stem(nil, 1, kindSet, 9, 9)), bare(stem(nil, 1, kindSet, 9, 10)), beyond(stem(nil, 1, kindSet, 9)),
		bare(stem(nil, 1, kindChunk, 9, 9, 0)), recordKey("a"), recordKey("a\x00\x09"),
	}
	suffixes := [][]byte{versioned(nil, 1), versioned(nil, 256), versioned(nil, newest)}
	if err := pebble.CheckComparer(comparer, prefixes, suffixes); err != nil {
		t.Fatal(err)
	}
}
