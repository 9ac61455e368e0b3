package index_test

// The rest of the queries that the random histories compare with the model.

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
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

// batches compares CheckEach and Filter, on 1 to 100 objects, with single checks.
func (c *comparison) batches(rng *rand.Rand) error {
	ctx, subject, all := context.Background(), anyOf(rng, idsOf(c.query.Subject.Type)), idsOf(c.query.Object.Type)
	q, _ := c.pair("", subject)
	// A batch of just some objects must not fail for the others.
	all = slices.DeleteFunc(all, func(id string) bool { return rng.IntN(3) == 0 && id != all[0] })
	ids := make([]string, 1+rng.IntN(anyOf(rng, []int{10, 100})))
	for i := range ids {
		ids[i] = anyOf(rng, all)
	}
	var want []index.Access
	var failure error
	for i, got := range c.view.CheckEach(ctx, q, ids) {
		single := c.checked[[2]string{ids[i], subject}]
		if !sameOutcome(got, single) {
			return fmt.Errorf("CheckEach(%+v, %v) says %v of %s, and a check %v", q, ids, got, ids[i], single)
		}
		want, failure = append(want, single.Access), cmp.Or(failure, single.Err)
	}
	if got, err := c.view.Filter(ctx, q, ids); fmt.Sprint(err) != fmt.Sprint(failure) || err == nil && !slices.Equal(got, want) {
		return fmt.Errorf("Filter(%+v, %v) = %v, %w; want %v, %w", q, ids, got, err, want, failure)
	}
	return nil
}

// subsets compares the counts, and Objects and Filter with Under, where there is no paradox.
func (c *comparison) subsets(rng *rand.Rand) error {
	ctx, subject, ids := context.Background(), anyOf(rng, idsOf(c.query.Subject.Type)), idsOf(c.query.Object.Type)
	q, _ := c.pair("", subject)
	if rng.IntN(2) == 0 {
		q.Under = anyOf(rng, model.Objects())
	}
	answers := map[string]model.Answer{}
	for _, id := range ids {
		about, a := c.pair(id, subject)
		if a.Paradox {
			return nil
		} else if q.Under != (index.Object{}) {
			under := c.answers[subject].Under(about.Object, q.Under)
			a.Worst, a.Best = min(a.Worst, under.Worst), min(a.Best, under.Best)
			c.coverage.beneath.Add(int64(min(a.Worst, 1)))
		}
		answers[id] = a
	}
	expect := func(ids []string) (want []index.Access, fails bool) {
		for _, id := range ids {
			want, fails = append(want, answers[id].Worst), fails || answers[id].Fails()
		}
		return want, fails
	}
	want, fails := expect(ids)
	count, err := c.view.CountObjects(ctx, q)
	if reasonOf(err) == index.Malformed && tally(want) == (index.Count{}) && !fails {
		return nil // nothing of the one type can lie under the other
	} else if !c.failsIf(fails, err) || !fails && count != tally(want) {
		return fmt.Errorf("CountObjects(%+v) = %v, %w; want %v", q, count, err, answers)
	}
	listed, err := collect(c.view.Objects(ctx, q, index.Position{}))
	for i, id := range ids {
		if !c.failsIf(fails, err) || !fails && accessIn(listed, id) != want[i] {
			return fmt.Errorf("Objects(%+v) = %v, %w; want %v", q, listed, err, answers)
		}
	}
	for _, m := range listed {
		if (m.Access == conditional) != (len(m.Missing) > 0) {
			return fmt.Errorf("Objects(%+v) has %v", q, m)
		}
	}
	some := slices.Repeat(ids[rng.IntN(len(ids)):], anyOf(rng, []int{1, 25})) // few are checked, and many are listed
	want, fails = expect(some)
	if got, err := c.view.Filter(ctx, q, some); !c.failsIf(fails, err) || !fails && !slices.Equal(got, want) {
		return fmt.Errorf("Filter(%+v, %v) = %v, %w; want %v", q, some, got, err, answers)
	}

	// Subjects has been compared with the model, so its count can be with it.
	q, _ = c.pair(anyOf(rng, ids), "")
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
		q, answer := c.pair(object, subject)
		x, err := c.view.Explain(context.Background(), q)
		want := answer.Worst
		if single := c.checked[[2]string{object, subject}]; !sameOutcome(index.Outcome{Decision: x.Decision, Err: err}, single) {
			return fmt.Errorf("Explain(%+v) = %+v, %w; a check says %v", q, x, err, single)
		} else if !answer.Defined() {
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
	verdict := model.Judge(t, q.Context)
	return c.graph.Tuples[model.Key(t)] == t && map[index.ObstacleKind]bool{
		index.Expired:         !t.Expires.IsZero() && !t.Expires.After(c.now),
		index.CaveatFalse:     verdict == model.False,
		index.CaveatUndecided: verdict == model.Undecided,
		index.FailingCaveat:   verdict == model.Failing,
	}[o.Kind]
}

// holdings compares Permissions and Groups.
func (c *comparison) holdings(rng *rand.Rand) error {
	ctx, q := context.Background(), c.query
	q.Object, q.Subject.ID = anyOf(rng, model.Objects()), anyOf(rng, idsOf(q.Subject.Type))
	var paradox, fails bool
	want, got := map[string]index.Access{}, map[string]index.Access{}
	expect := func(key string, o index.Object, name string) {
		a := c.answers[q.Subject.ID].About(o, name)
		if paradox, fails = paradox || a.Paradox, fails || a.Fails(); a.Worst != denied && key != q.Subject.String() {
			want[key] = a.Worst
		}
	}
	compare := func(what string, err error) error {
		if !paradox && (!c.failsIf(fails, err) || !fails && !maps.Equal(got, want)) {
			return fmt.Errorf("the %s of %v are %v, %w; want %v (failing: %t)", what, q.Subject, got, err, want, fails)
		}
		return nil
	}
	for name := range c.graph.Schema.Types[q.Object.Type].Permissions {
		expect(name, q.Object, name)
	}
	held, err := collect(c.view.Permissions(ctx, q, index.Position{}))
	for _, p := range held {
		got[p.ID] = p.Access
	}
	if err := compare("permissions", err); err != nil {
		return err
	}

	paradox, fails, err = false, false, nil
	clear(want)
	clear(got)
	for userset := range c.graph.Schema.Usersets() {
		for _, id := range idsOf(userset[0]) {
			expect(userset[0]+":"+id+"#"+userset[1], index.Object{Type: userset[0], ID: id}, userset[1])
		}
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
	return compare("groups", err)
}
