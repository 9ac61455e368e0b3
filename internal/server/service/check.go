package service

import (
	"context"
	"reflect"

	"github.com/rosette-index/rosette/index"
)

// Check answers a query. Every decision that a caller gets passes through here
// or CheckAll.
func (c *Caller) Check(ctx context.Context, view index.View, q index.Query) (index.Decision, error) {
	d, err := view.Check(ctx, q)
	if err := c.observe(ctx, view, []index.Query{q}, []index.Outcome{{Decision: d, Err: err}}); err != nil {
		return index.Decision{}, err
	}
	return d, err
}

// CheckAll answers queries at one revision, in their order.
func (c *Caller) CheckAll(ctx context.Context, view index.View, queries []index.Query) ([]index.Outcome, error) {
	outcomes, err := checkInGroups(ctx, view, queries)
	if err == nil {
		err = c.observe(ctx, view, queries, outcomes)
	}
	if err != nil {
		return nil, err
	}
	return outcomes, nil
}

// checkInGroups answers together the queries that differ only in their object's id.
func checkInGroups(ctx context.Context, view index.View, queries []index.Query) ([]index.Outcome, error) {
	groups := groupQueries(queries)
	if len(groups) == 1 {
		return view.CheckEach(ctx, queries[0], groups[0].ids), ctx.Err()
	}
	outcomes := make([]index.Outcome, len(queries))
	return outcomes, spread(ctx, len(groups), func(i int) {
		g := &groups[i]
		for j, o := range view.CheckEach(ctx, queries[g.places[0]], g.ids) {
			outcomes[g.places[j]] = o
		}
	})
}

// A group is queries that are alike, by their places and their objects' ids.
type group struct {
	places []int
	ids    []string
}

func groupQueries(queries []index.Query) (groups []group) {
	type likeness struct {
		objectType, permission string
		subject                index.Subject
		context                uintptr // the map's identity
	}
	var last likeness
	known, current := map[likeness]int{}, -1
	for i := range queries {
		q := &queries[i]
		if next := (likeness{q.Object.Type, q.Permission, q.Subject, reflect.ValueOf(q.Context).Pointer()}); next != last || current < 0 {
			var ok bool
			if current, ok = known[next]; !ok {
				current, known[next], groups = len(groups), len(groups), append(groups, group{})
			}
			last = next
		}
		g := &groups[current]
		if i == 0 { // most often there is only this one
			g.places, g.ids = make([]int, 0, len(queries)), make([]string, 0, len(queries))
		}
		g.places, g.ids = append(g.places, i), append(g.ids, q.Object.ID)
	}
	return groups
}
