package index

import (
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// Closures returns the distinct stored closures of the view's schema.
func (v View) Closures() []*plan.Graph {
	c, _, _ := v.compiled()
	return c.plan.Graphs()
}

// A Strategy makes queries take one way, where they would choose by the sizes of sets.
type Strategy = eval.Strategy

// With returns the view under a strategy.
func (v View) With(s Strategy) View {
	v.strategy = s
	return v
}

// Bytes returns how much the batch would write.
func (b *Batch) Bytes() int { return b.sets.Size() }
