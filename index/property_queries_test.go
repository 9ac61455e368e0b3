package index_test

// The rest of the queries that the random histories compare with the model.

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/model"
)

func anyOf[T any](rng *rand.Rand, from []T) T { return from[rng.IntN(len(from))] }

func tally(answers []index.Access) (c index.Count) {
	for _, a := range answers {
		switch a {
		case allowed:
			c.Allowed++
		case conditional:
			c.Conditional++
		}
	}
	return c
}

// subsets compares Filter, the counts and Under, where every answer is defined.
func (c *comparison) subsets(rng *rand.Rand) error {
	ctx, subject, ids := context.Background(), anyOf(rng, idsOf(c.query.Subject.Type)), idsOf(c.query.Object.Type)
	q, _, _ := c.pair("", subject)
	if rng.IntN(2) == 0 {
		q.Under = anyOf(rng, model.Objects())
	}
	var want []index.Access
	for _, id := range ids {
		about, access, defined := c.pair(id, subject)
		if !defined {
			return nil
		} else if q.Under != (index.Object{}) {
			access = min(access, c.answers[subject].Under(about.Object, q.Under))
			c.coverage.beneath.Add(int64(min(access, 1)))
		}
		want = append(want, access)
	}
	count, err := c.view.CountObjects(ctx, q)
	if reasonOf(err) == index.Malformed && tally(want) == (index.Count{}) {
		return nil // nothing of the one type can lie under the other
	} else if err != nil || count != tally(want) {
		return fmt.Errorf("CountObjects(%+v) = %v, %w; want %v", q, count, err, want)
	}
	listed, err := collect(c.view.Objects(ctx, q, index.Position{}))
	for i, id := range ids {
		if err != nil || accessIn(listed, id) != want[i] {
			return fmt.Errorf("Objects(%+v) = %v, %w; want %v", q, listed, err, want)
		}
	}
	times := anyOf(rng, []int{1, 20}) // few are checked, and many are listed
	if got, err := c.view.Filter(ctx, q, slices.Repeat(ids, times)); err != nil || !slices.Equal(got, slices.Repeat(want, times)) {
		return fmt.Errorf("Filter(%+v) = %v, %w; want %v", q, got, err, want)
	}

	// Subjects has been compared with the model, so its count can be with it.
	q, _, _ = c.pair(anyOf(rng, ids), "")
	found, listErr := collect(c.view.Subjects(ctx, q, index.Position{}))
	var named []index.Access
	for _, m := range slices.DeleteFunc(found, func(m index.Match) bool { return m.ID == index.Wildcard }) {
		named = append(named, m.Access)
	}
	if count, err := c.view.CountSubjects(ctx, q); reasonOf(err) != reasonOf(listErr) || count != tally(named) {
		return fmt.Errorf("CountSubjects(%+v) = %v, %w; want %v", q, count, err, named)
	}
	return nil
}

// explanations demands that a grant's tuples exist and are enough by themselves,
// and that each obstacle is what it is said to be.
func (c *comparison) explanations(rng *rand.Rand) error {
	subject := anyOf(rng, idsOf(c.query.Subject.Type))
	for _, object := range idsOf(c.query.Object.Type) {
		q, want, defined := c.pair(object, subject)
		x, err := c.view.Explain(context.Background(), q)
		if !defined && reasonOf(err) == index.NegativeCycle {
			continue
		}
		wrong := func(what string) error { return fmt.Errorf("Explain(%+v) = %+v, %w: %s", q, x, err, what) }
		switch {
		case err != nil || x.Access != want || want == allowed && len(x.Obstacles) > 0 || want == denied && len(x.Grant) > 0:
			return wrong("the answer should be " + want.String())
		case want == conditional && len(x.Obstacles) == 0:
			return wrong("nothing is said to be undecided")
		case want != denied && c.answers[subject].Given(x.Grant, q.Object, q.Permission) != want:
			return wrong("its tuples are not enough")
		}
		live := x.Grant
		for _, o := range x.Obstacles {
			if !c.isObstacle(o, q) {
				return wrong(fmt.Sprint(o, " is not so"))
			} else if o.Kind != index.Expired {
				live = append(live, o.Tuples...)
			}
		}
		for _, t := range live {
			if c.graph.Tuples[model.Key(t)] != t || !t.Expires.IsZero() && !t.Expires.After(c.now) {
				return wrong(t.String() + " does not exist")
			}
		}
	}
	return nil
}

func (c *comparison) isObstacle(o index.Obstacle, q index.Query) bool {
	switch o.Kind {
	case index.Banned:
		c.coverage.bans.Add(1)
		return true // its tuples are proven as a grant's are
	case index.MissingGrant:
		return c.graph.Schema.Types[o.Object.Type].Relations[o.Relation] != nil
	}
	t := o.Tuples[0]
	enabled, given := q.Context["enabled"]
	return c.graph.Tuples[model.Key(t)] == t && map[index.ObstacleKind]bool{
		index.Expired:         !t.Expires.IsZero() && !t.Expires.After(c.now),
		index.CaveatFalse:     t.Caveat != "" && (t.Context == `{"enabled":false}` || t.Context == "" && enabled == false),
		index.CaveatUndecided: t.Caveat != "" && t.Context == "" && !given,
	}[o.Kind]
}

// holdings compares Permissions and Groups.
func (c *comparison) holdings(rng *rand.Rand) error {
	ctx, q := context.Background(), c.query
	q.Object, q.Subject.ID = anyOf(rng, model.Objects()), anyOf(rng, idsOf(q.Subject.Type))
	want, got, sound := map[string]index.Access{}, map[string]index.Access{}, true
	expect := func(key string, o index.Object, name string) {
		access, defined := c.answers[q.Subject.ID].Access(o, name)
		if sound = sound && defined; access != denied && key != q.Subject.String() {
			want[key] = access
		}
	}
	for name := range c.graph.Schema.Types[q.Object.Type].Permissions {
		expect(name, q.Object, name)
	}
	for userset := range c.graph.Schema.Usersets() {
		for _, id := range idsOf(userset[0]) {
			expect(userset[0]+":"+id+"#"+userset[1], index.Object{Type: userset[0], ID: id}, userset[1])
		}
	}
	if !sound {
		return nil
	}
	held, err := collect(c.view.Permissions(ctx, q, index.Position{}))
	for _, p := range held {
		got[p.ID] = p.Access
	}
	// Groups are taken one page of one at a time.
	q.Object = index.Object{}
	for from, more := (index.Position{}), true; more && err == nil; {
		more = false
		for g, failure := range c.view.Groups(ctx, q, from) {
			got[g.Type+":"+g.ID+"#"+g.Relation] += g.Access
			from, more, err = g.Next, true, failure
			break
		}
	}
	if err != nil || !maps.Equal(got, want) {
		return fmt.Errorf("the holdings of %v are %v, %w; want %v", q.Subject, got, err, want)
	}
	return nil
}
