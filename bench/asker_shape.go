package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/bench/internal/pace"
	"github.com/rosette-index/rosette/bench/internal/target"
)

// These calls are made of a shape. Lists go by each server's own API.

func forMedian(draw func(a *asker, user int) pace.Call) func(*asker) pace.Call {
	return func(a *asker) pace.Call { return draw(a, a.data.shape.Median) }
}

func forAdmin(draw func(a *asker, user int) pace.Call) func(*asker) pace.Call {
	return func(a *asker) pace.Call { return draw(a, a.data.users) }
}

// decided draws checks until one has the given answer.
func (a *asker) decided(allowed bool) pace.Call {
	const draws = 1_000_000
	for range draws {
		if p := a.pairs(1)[0]; p.allowed == allowed {
			return a.ask(p, "")
		}
	}
	return pace.Call{Run: func(context.Context) error {
		return fmt.Errorf("none of %d checks has that answer: raise --scale or --sample", draws)
	}}
}

// mixedBulk repeats a user only if the sample is smaller than a batch.
func (a *asker) mixedBulk() pace.Call {
	users, pairs := a.rng.Perm(a.data.users), make([]pair, bulkSize)
	for i := range pairs {
		pairs[i] = a.pairsOf(users[i%len(users)], 1)[0]
	}
	return a.bulk(pairs)
}

func (a *asker) firstPage(user int) pace.Call { return a.page(user, a.server.Kind == target.Rosette) }

func (a *asker) count(user int) pace.Call {
	q := a.data.listing(user)
	var got int
	return pace.Call{
		Run: func(ctx context.Context) (err error) {
			got, err = a.server.Driver.(target.Native).Count(ctx, q)
			return err
		},
		Verify: func() error {
			if want := len(a.expected(user)); got != want {
				return fmt.Errorf("%w: the count for %v is %d, and should be %d", errWrong, q.Subject, got, want)
			}
			return nil
		},
	}
}

func (a *asker) who() pace.Call {
	q, probe, ids := a.data.ask, a.rng.IntN(a.data.shape.Probes), make([]string, 0, pageSize)
	q.Object.ID = a.data.docID(probe)
	return pace.Call{
		Run: func(ctx context.Context) error {
			return a.server.Driver.(target.Browser).Who(ctx, q, pageSize, func(id string) { ids = append(ids, id) })
		},
		Verify: func() error {
			length, has := a.data.shape.Who(probe)
			return a.verifyPage(q.Object, ids, length, has)
		},
	}
}

func (a *asker) permissions() pace.Call {
	user, probe := a.user(), a.rng.IntN(a.data.shape.Probes)
	q := a.data.listing(user)
	q.Object.ID = a.data.docID(probe)
	var got []string
	return pace.Call{
		Run: func(ctx context.Context) (err error) {
			got, err = a.server.Driver.(target.Native).AllPermissions(ctx, q)
			return err
		},
		Verify: func() error {
			slices.Sort(got)
			if want := a.data.shape.Permissions(probe, user); !slices.Equal(got, want) {
				return fmt.Errorf("%w: %v has %v on %v, and should have %v", errWrong, q.Subject, got, q.Object, want)
			}
			return nil
		},
	}
}
