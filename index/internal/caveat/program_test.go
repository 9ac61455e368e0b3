package caveat

import (
	"context"
	"errors"
	"slices"
	"testing"
)

// A countdown is a context that ends once it has been asked so often.
type countdown struct {
	context.Context
	left  int
	spent uint64
}

func (c *countdown) SpendOnCaveat(cost uint64) { c.spent += cost }

func (c *countdown) Err() error {
	if c.left--; c.left < 0 {
		return context.Canceled
	}
	return nil
}

func TestAnEvaluationHeedsItsContext(t *testing.T) {
	// An error on the left must not give way to what is on the right.
	c := mustCompile(t, "l list<int>", "l.all(a, l.all(b, a + b < 1)) || l.size() > 0")
	values := map[string]any{"l": slices.Repeat([]any{0.0}, 50)}
	if r, err := c.EvaluateContext(&countdown{Context: t.Context(), left: 3}, nil, values); r.Holds || !errors.Is(err, context.Canceled) {
		t.Errorf("when it is stopped: %v, %v", r, err)
	}
	patient := &countdown{Context: t.Context(), left: 1e6}
	if r, err := c.EvaluateContext(patient, nil, values); !r.Holds || err != nil || patient.spent < 50*50 || r.Cost != patient.spent {
		t.Errorf("afterwards: %v, %v, at a cost of %d", r, err, patient.spent)
	}
}
