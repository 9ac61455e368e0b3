package index_test

// Checks and lookups, as the random histories compare them with the model.

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/model"
)

// A comparison asks about one permission in every way.
type comparison struct {
	*trial
	view     index.View
	strategy index.Strategy // of view
	shuffled index.View     // the same, with its schema's operands in another order
	graph    model.Graph
	now      time.Time
	query    index.Query
	answers  map[string]model.Answers // by subject
	failing  map[string]bool          // the caveats that fail on some tuple

	// checked has the checks, by object and subject, once they agree with the model.
	// The other queries must give the same parameters and errors, too.
	checked map[[2]string]index.Outcome
}

func (c *comparison) pair(object, subject string) (index.Query, model.Answer) {
	q := c.query
	q.Object.ID, q.Subject.ID = object, subject
	return q, c.answers[subject].About(q.Object, q.Permission)
}

func sameOutcome(a, b index.Outcome) bool {
	return a.Access == b.Access && slices.Equal(a.Missing, b.Missing) && (a.Err == b.Err || fmt.Sprint(a.Err) == fmt.Sprint(b.Err)) //nolint:errorlint // both may be nil
}

// failsIf reports whether an error names a failing caveat if it should, and is nil if not.
func (c *comparison) failsIf(should bool, err error) bool {
	if e, ok := errors.AsType[*index.Error](err); ok && should {
		return (e.Reason == index.CaveatFailed || e.Reason == index.CaveatParameter) && c.failing[e.Caveat] && strings.Contains(e.Message, e.Caveat)
	}
	return !should && err == nil
}

func (c *comparison) checks(rng *rand.Rand) error {
	c.checked = map[[2]string]index.Outcome{}
	for _, object := range idsOf(c.query.Object.Type) {
		for _, subject := range idsOf(c.query.Subject.Type) {
			q, want := c.pair(object, subject)
			var got, reordered index.Outcome
			got.Decision, got.Err = c.view.Check(context.Background(), q)
			reordered.Decision, reordered.Err = c.shuffled.Check(context.Background(), q)
			if c.checked[[2]string{object, subject}] = got; !c.agrees(got, want) {
				return fmt.Errorf("Check(%+v) = %v; want %+v", q, got, want)
			} else if !sameOutcome(got, reordered) {
				return fmt.Errorf("Check(%+v) = %v, and with other operands first, %v", q, got, reordered)
			} else if got.Access == conditional {
				if err := c.settle(rng, q, got.Missing); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// checksAgain repeats the checks, under the view's present strategy.
func (c *comparison) checksAgain() error {
	for pair, want := range c.checked {
		var got index.Outcome
		q, _ := c.pair(pair[0], pair[1])
		if got.Decision, got.Err = c.view.Check(context.Background(), q); !sameOutcome(got, want) {
			return fmt.Errorf("Check(%+v) = %v; want %v", q, got, want)
		}
	}
	return nil
}

func (c *comparison) agrees(got index.Outcome, want model.Answer) bool {
	switch {
	case want.Paradox:
		c.coverage.paradoxes.Add(1)
		return reasonOf(got.Err) == index.NegativeCycle && got.Access == denied
	case want.Fails():
		if c.coverage.failures.Add(1); strings.Contains(fmt.Sprint(got.Err), "send it as a string") {
			c.coverage.coarse.Add(1)
		}
		return c.failsIf(true, got.Err) && got.Access == denied
	}
	if c.coverage.access[want.Worst].Add(1); len(c.failing) > 0 && want.Worst != denied {
		c.coverage.survivals.Add(1)
	}
	return got.Err == nil && got.Access == want.Worst && (len(got.Missing) > 0) == (want.Worst == conditional)
}

// settle gives a conditional answer just what it says that it lacks.
func (c *comparison) settle(rng *rand.Rand, q index.Query, missing []string) error {
	if slices.ContainsFunc(missing, func(name string) bool { return q.Context[name] != nil }) {
		return fmt.Errorf("Check(%+v) lacks %v, which it was given", q, missing)
	}
	q.Context = model.Supply(rng, q.Context, missing)
	if d, _ := c.view.Check(context.Background(), q); d.Access == conditional {
		return fmt.Errorf("Check(%+v) lacked %v, and with those lacks %v", q, missing, d.Missing)
	}
	c.coverage.settled.Add(1)
	return nil
}

func (c *comparison) objects(rng *rand.Rand) error {
	for _, subject := range idsOf(c.query.Subject.Type) {
		q, _ := c.pair("", subject)
		err := c.compareLookup(rng, idsOf(q.Object.Type),
			func(from index.Position) ([]index.Match, error) {
				return collect(c.view.Objects(context.Background(), q, from))
			},
			func(id string) index.Outcome { return c.checked[[2]string{id, subject}] })
		if err != nil {
			return fmt.Errorf("Objects(%+v): %w", q, err)
		}
	}
	return nil
}

func (c *comparison) subjects(rng *rand.Rand) error {
	for _, object := range idsOf(c.query.Object.Type) {
		q, _ := c.pair(object, "")
		err := c.compareLookup(rng, idsOf(q.Subject.Type),
			func(from index.Position) ([]index.Match, error) {
				return collect(c.view.Subjects(context.Background(), q, from))
			},
			func(id string) index.Outcome { return c.checked[[2]string{object, id}] })
		if err != nil {
			return fmt.Errorf("Subjects(%+v): %w", q, err)
		}
	}
	return nil
}

// A paradox comes before the other failures of its window, and by default these few ids are all in one.
func (c *comparison) compareLookup(rng *rand.Rand, ids []string, lookup func(index.Position) ([]index.Match, error), checked func(id string) index.Outcome) error {
	got, err := lookup(index.Position{})
	var failures []string
	for _, id := range ids {
		if failure := checked(id).Err; reasonOf(failure) == index.NegativeCycle && c.strategy.Size == 0 {
			failures = []string{failure.Error()}
			break
		} else if failure != nil {
			failures = append(failures, failure.Error())
		}
	}
	if len(failures) > 0 || err != nil {
		if !slices.Contains(failures, fmt.Sprint(err)) {
			return fmt.Errorf("got %v, %w; the checks fail with %q", got, err, failures)
		}
		return nil
	}
	for _, id := range ids {
		if want := checked(id).Access; accessIn(got, id) != want {
			return fmt.Errorf("got %v, want %s %v", got, id, want)
		}
	}
	seen := map[string]bool{}
	for _, m := range got {
		if seen[m.ID] || m.Access == index.Denied || m.ID != index.Wildcard && !slices.Contains(ids, m.ID) {
			return fmt.Errorf("%s does not belong in %v", m.ID, got)
		}
		seen[m.ID] = true
		for _, own := range append([]index.Match{m}, m.Except...) {
			if own.ID == index.Wildcard {
				own.ID = ids[len(ids)-1] // whom no tuple names
			}
			if want := checked(own.ID); !sameOutcome(index.Outcome{Decision: own.Decision}, want) {
				return fmt.Errorf("got %v, and a check of %s says %v", got, own.ID, want)
			}
		}
	}
	if len(got) > 0 {
		i := rng.IntN(len(got))
		if rest, err := lookup(got[i].Next); err != nil || fmt.Sprint(rest) != fmt.Sprint(got[i+1:]) {
			return fmt.Errorf("after result %d of %v came %v, %w", i, got, rest, err)
		}
	}
	return nil
}
