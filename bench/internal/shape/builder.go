package shape

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

const admin = "user:admin"

// A builder is a shape in the making.
type builder struct {
	*Shape
	scale float64
	// What a shape adds to the control is drawn from own, so that the rest of its
	// tuples are the control's.
	common, own *rand.Rand

	added map[[3]string]bool
	links map[fact][]fact // the tuples that count, for the oracle

	users, chart, huge []string
	objects            []string // those that are asked about
}

// scaled leaves enough of anything for the parts that a shape picks by number.
func (b *builder) scaled(n int) int { return max(int(float64(n)*b.scale), 24) }

func (b *builder) add(object, relation, subject string) {
	b.addGuarded(object, relation, subject, guard{})
}

// addGuarded keeps the first of tuples that differ only in their guards.
func (b *builder) addGuarded(object, relation, subject string, g guard) {
	key := [3]string{object, relation, subject}
	if b.added[key] {
		return
	}
	b.added[key] = true
	b.Tuples = append(b.Tuples, object+"#"+relation+"@"+subject+g.text)
	if !g.fails {
		from := fact{object, relation}
		target, name, _ := strings.Cut(subject, "#")
		b.links[from] = append(b.links[from], fact{target, name})
	}
}

// tree returns the parent of each of n nodes. Node 0 is the root, and has the next
// tops as its children. A quarter of the others join a recent node, which makes long branches.
func (b *builder) tree(n, tops, deepest int) []int {
	parents, depths := make([]int, n), make([]int, n)
	for i := 1; i < n; i++ {
		for i > tops && (parents[i] == 0 || depths[parents[i]] >= deepest) {
			first := 1
			if chance(b.common, .25) {
				first = max(1, i-30)
			}
			parents[i] = first + b.common.IntN(i-first)
		}
		depths[i] = depths[parents[i]] + 1
	}
	return parents
}

// teams puts the users in an org chart under team:t0, and in four huge flat teams.
func (b *builder) teams(nesting, membership func() guard) {
	parents := b.tree(b.scaled(4000), 8, 7)
	b.chart, b.huge = numbered("team:t", len(parents)), numbered("team:huge", 4)
	for i := 1; i < len(parents); i++ {
		b.addGuarded(b.chart[parents[i]], "member", members(b.chart[i]), nesting())
	}
	for _, user := range b.users {
		for range pick(b.common, []int{1, 2, 2, 3, 6}) {
			b.addGuarded(pick(b.common, b.chart[1:]), "member", user, membership())
		}
		for i, share := range []float64{.8, .3, .2, .1} {
			if chance(b.common, share) {
				b.addGuarded(b.huge[i], "member", user, membership())
			}
		}
	}
}

// grantee draws a user half of the time, and otherwise a team's members.
func (b *builder) grantee() string {
	switch x := b.common.Float64(); {
	case x < .5:
		return pick(b.common, b.users)
	case x < .51:
		return members(pick(b.common, b.huge))
	}
	return members(b.skewed(b.chart, 1.5))
}

// skewed favours the first choices, and more so the higher the power.
func (b *builder) skewed(choices []string, power float64) string {
	return choices[int(float64(len(choices))*math.Pow(b.common.Float64(), power))]
}

// uneven returns a way to draw containers, such that a few of them get much.
func (b *builder) uneven(containers []string) func() string {
	busy := slices.Clone(containers)
	b.common.Shuffle(len(busy), func(i, j int) { busy[i], busy[j] = busy[j], busy[i] })
	return func() string { return b.skewed(busy, 2) }
}

func pick[T any](rng *rand.Rand, choices []T) T { return choices[rng.IntN(len(choices))] }
func chance(rng *rand.Rand, p float64) bool     { return rng.Float64() < p }
func members(team string) string                { return team + "#member" }

func numbered(prefix string, n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = prefix + strconv.Itoa(i)
	}
	return names
}
