package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"hash/maphash"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/index"
)

const (
	bulkSize   = 100
	pageSize   = 50
	cachedSize = 10 // few enough to stay in a slow peer's short-lived cache
)

var errWrong = errors.New("wrong answer")

// An asker draws calls to one server. Every server gets the same sequence in a
// scenario, and every scenario its own, so that none warms a cache for the next.
type asker struct {
	server  *endpoint
	data    *dataset
	weights map[string]int
	rng     *rand.Rand
	user    func() int
	repeats []pair
	pager   pager
}

type pair struct {
	question target.Question
	allowed  bool
}

func newAsker(h *harness, s *endpoint, scenario string) *asker {
	rng := rand.New(rand.NewPCG(h.seed, uint64(crc32.ChecksumIEEE([]byte(scenario)))))
	a := &asker{server: s, data: h.data, weights: h.mix, rng: rng, user: func() int { return rng.IntN(h.data.users) }}
	if h.zipf > 0 {
		zipf := rand.NewZipf(rng, h.zipf, 1, uint64(h.data.users-1))
		a.user = func() int { return int(zipf.Uint64()) }
	}
	return a
}

// pairs draws questions about one user.
func (a *asker) pairs(count int) []pair { return a.pairsOf(a.user(), count) }

func (a *asker) pairsOf(user, count int) []pair {
	question, pairs := a.data.listing(user), make([]pair, count)
	for i, q := range a.data.oracle.Questions(a.rng, user, count) {
		question.Object.ID = a.data.docID(q.Doc)
		pairs[i] = pair{question, q.Allowed}
	}
	return pairs
}

func (a *asker) verify(p pair, allowed bool) error {
	if q, want := p.question, p.allowed || a.server.Kind == target.Floor; allowed != want {
		return fmt.Errorf("%w: %v#%s@%v is %t, and should be %t", errWrong, q.Object, q.Permission, q.Subject, allowed, want)
	}
	return nil
}

func (a *asker) ask(p pair, token string) pace.Call {
	var allowed bool
	return pace.Call{
		Run: func(ctx context.Context) (err error) {
			allowed, err = a.server.Check(ctx, p.question, token)
			return err
		},
		Verify: func() error { return a.verify(p, allowed) },
	}
}

func (a *asker) check() pace.Call { return a.ask(a.pairs(1)[0], "") }

func (a *asker) cached() pace.Call {
	for len(a.repeats) < cachedSize {
		a.repeats = append(a.repeats, a.pairs(1)...)
	}
	return a.ask(a.repeats[a.rng.IntN(cachedSize)], "")
}

func (a *asker) anyBulk() pace.Call { return a.bulk(a.pairs(bulkSize)) }

func (a *asker) bulk(pairs []pair) pace.Call {
	questions := make([]target.Question, len(pairs))
	for i, p := range pairs {
		questions[i] = p.question
	}
	var answers []bool
	return pace.Call{
		Run: func(ctx context.Context) (err error) {
			answers, err = a.server.BulkCheck(ctx, questions)
			return err
		},
		Verify: func() error {
			if len(answers) != len(pairs) {
				return fmt.Errorf("%w: %d results for %d checks", errWrong, len(answers), len(pairs))
			}
			for i, p := range pairs {
				if err := a.verify(p, answers[i]); err != nil {
					return err
				}
			}
			return nil
		},
	}
}

// grant shares a doc with a stranger and takes it back, so that it can run beside any other call.
func (a *asker) grant() pace.Call {
	q := a.pairs(1)[0].question
	q.Subject = stranger()
	tuples := []index.Tuple{{Object: q.Object, Relation: "viewer", Subject: q.Subject}}
	var allowed [2]bool
	return pace.Call{
		Run: func(ctx context.Context) error {
			for i, op := range []index.Op{index.Touch, index.Delete} {
				token, err := a.server.Write(ctx, op, tuples)
				if err != nil {
					return err
				}
				if allowed[i], err = a.server.Check(ctx, q, token); err != nil {
					return err
				}
			}
			return nil
		},
		Verify: func() error {
			return errors.Join(a.verify(pair{q, true}, allowed[0]), a.verify(pair{q, false}, allowed[1]))
		},
	}
}

func (a *asker) anyPage() pace.Call { return a.page(a.user(), false) }
func (a *asker) anyList() pace.Call { return a.list(a.user(), false) }

func (a *asker) lister(packed bool) func(context.Context, target.Question, int, func(string)) error {
	if packed {
		return a.server.Driver.(target.Native).PackedList
	}
	return a.server.List
}

func (a *asker) page(user int, packed bool) pace.Call {
	q, ids := a.data.listing(user), make([]string, 0, pageSize)
	return pace.Call{
		Run: func(ctx context.Context) error {
			return a.lister(packed)(ctx, q, pageSize, func(id string) { ids = append(ids, id) })
		},
		Verify: func() error {
			want := a.expected(user)
			return a.verifyPage(q.Subject, ids, len(want), func(id string) bool {
				_, ok := slices.BinarySearch(want, a.data.docNumber(id))
				return ok
			})
		},
	}
}

// verifyPage accepts any of a list's ids, since the APIs promise no common order.
func (a *asker) verifyPage(owner fmt.Stringer, ids []string, length int, has func(id string) bool) error {
	sent := len(ids)
	slices.Sort(ids)
	ids = slices.Compact(ids)
	// SpiceDB may repeat an id, and counts the repeat towards the limit.
	if full := sent == pageSize && a.server.Kind == target.SpiceDB; !full && len(ids) != min(pageSize, length) {
		return fmt.Errorf("%w: a page of %d for %v, whose list has %d", errWrong, len(ids), owner, length)
	}
	for _, id := range ids {
		if !has(id) {
			return fmt.Errorf("%w: %s is not in the list of %v", errWrong, id, owner)
		}
	}
	return nil
}

func (a *asker) expected(user int) []int {
	if user == a.data.users {
		return a.data.powerList()
	}
	return a.data.oracle.List(user)
}

var idSeed = maphash.MakeSeed()

// list keeps only the ids' hashes, which give the client's collector nothing to scan.
func (a *asker) list(user int, packed bool) pace.Call {
	q := a.data.listing(user)
	var got []uint64
	keep := func(id string) { got = append(got, maphash.String(idSeed, id)) }
	return pace.Call{
		Run: func(ctx context.Context) error { return a.lister(packed)(ctx, q, 0, keep) },
		Verify: func() error {
			if a.server.Kind == target.SpiceDB {
				slices.Sort(got)
				got = slices.Compact(got)
			}
			want := a.expected(user)
			var balance uint64
			for _, hash := range got {
				balance += hash
			}
			for _, doc := range want {
				balance -= maphash.String(idSeed, a.data.docID(doc))
			}
			if balance != 0 {
				return fmt.Errorf("%w: the list of %v has %d objects, and not the %d expected", errWrong, q.Subject, len(got), len(want))
			}
			return nil
		},
	}
}

func (a *asker) mixed() pace.Call {
	names, total := slices.Sorted(maps.Keys(a.weights)), 0
	for _, weight := range a.weights {
		total += weight
	}
	for n := a.rng.IntN(total); n >= a.weights[names[0]]; names = names[1:] {
		n -= a.weights[names[0]]
	}
	return mixable[names[0]](a)
}
