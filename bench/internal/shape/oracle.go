package shape

import (
	"cmp"
	"maps"
	"math/big"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/rosette-index/rosette/bench/internal/workload"
)

const probes = 64

// An Oracle has a shape's answers, worked out ahead: those about a sample of users
// on every object, and those about every user on a few objects, the probes. Users
// and objects are drawn alike whatever their numbers, so the first ones are a fair sample.
type Oracle struct {
	Users  int // in the sample; the admin comes after them
	Median int // of the sampled users who may see anything, the one with the median list
	Probes int

	users, objects []string       // their ids; the users after the admin are outside the sample
	userNumbers    map[string]int // by id
	objectNumbers  map[string]int
	sampled        []*big.Int            // by object, who in the sample has the permission
	probed         []map[string]*big.Int // by probe and permission, all who have it
	permission     string
	medianList     []int
}

func newOracle(g graph, objects []string, permission string, users []string, sample int) *Oracle {
	o := &Oracle{Users: min(sample, len(users)), Probes: min(probes, len(objects)), permission: permission}
	users = slices.Insert(slices.Clone(users), o.Users, admin)
	o.users, o.userNumbers = numberIDs(users)
	o.objects, o.objectNumbers = numberIDs(objects)

	facts := make([]fact, len(objects))
	for i, object := range objects {
		facts[i] = fact{object, permission}
	}
	o.sampled = g.solve(users[:o.Users+1], facts)
	o.Median = o.median()
	o.medianList = o.list(o.Median)

	facts = nil
	for _, object := range objects[:o.Probes] {
		o.probed = append(o.probed, map[string]*big.Int{})
		for name := range g.rules[typeOf(object)] {
			facts = append(facts, fact{object, name})
		}
	}
	for i, set := range g.solve(users, facts) {
		o.probed[o.ObjectNumber(idOf(facts[i].object))][facts[i].name] = set
	}
	return o
}

func numberIDs(objects []string) (ids []string, numbers map[string]int) {
	numbers = make(map[string]int, len(objects))
	for i, object := range objects {
		ids, numbers[idOf(object)] = append(ids, idOf(object)), i
	}
	return ids, numbers
}

func (o *Oracle) median() int {
	lengths := make([]int, o.Users+1)
	for _, set := range o.sampled {
		for i, word := range set.Bits() {
			for ; word != 0; word &= word - 1 {
				lengths[i*bits.UintSize+bits.TrailingZeros(uint(word))]++
			}
		}
	}
	var seeing []int
	for user, length := range lengths[:o.Users] {
		if length > 0 {
			seeing = append(seeing, user)
		}
	}
	if len(seeing) == 0 {
		return 0
	}
	slices.SortStableFunc(seeing, func(a, b int) int { return cmp.Compare(lengths[a], lengths[b]) })
	return seeing[len(seeing)/2]
}

// UserID returns a user's id.
func (o *Oracle) UserID(user int) string { return o.users[user] }

// ObjectID returns an object's id.
func (o *Oracle) ObjectID(object int) string { return o.objects[object] }

// ObjectNumber returns the number of the object with an id, or -1.
func (o *Oracle) ObjectNumber(id string) int {
	if n, ok := o.objectNumbers[id]; ok {
		return n
	}
	return -1
}

// List returns the objects on which a user has the permission, in order.
func (o *Oracle) List(user int) []int {
	if user == o.Median {
		return o.medianList
	}
	return o.list(user)
}

func (o *Oracle) list(user int) (objects []int) {
	for object, set := range o.sampled {
		if set.Bit(user) == 1 {
			objects = append(objects, object)
		}
	}
	return objects
}

// Questions draws checks about one user, on any objects.
func (o *Oracle) Questions(rng *rand.Rand, user, count int) []workload.Question {
	questions := make([]workload.Question, count)
	for i := range questions {
		object := rng.IntN(len(o.objects))
		questions[i] = workload.Question{User: user, Doc: object, Allowed: o.sampled[object].Bit(user) == 1}
	}
	return questions
}

// Who returns how many users have the permission on a probe, and a test for their ids.
func (o *Oracle) Who(probe int) (count int, has func(id string) bool) {
	set := o.probed[probe][o.permission]
	for _, word := range set.Bits() {
		count += bits.OnesCount(uint(word))
	}
	return count, func(id string) bool {
		user, ok := o.userNumbers[id]
		return ok && set.Bit(user) == 1
	}
}

// Permissions returns all that a user has on a probe, sorted.
func (o *Oracle) Permissions(probe, user int) []string {
	sets := o.probed[probe]
	return slices.DeleteFunc(slices.Sorted(maps.Keys(sets)), func(name string) bool { return sets[name].Bit(user) == 0 })
}
