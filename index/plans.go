package index

import (
	"slices"
	"sync"
	"sync/atomic"
	"weak"
)

// plans are the compiled schemas of one tenant. One can take a second to make and a
// hundred megabytes to keep, so readers of old revisions share the making, never push out
// the newest, and keep a large one only for as long as they use it.
type plans struct {
	newest atomic.Pointer[compiled]
	older  atomic.Pointer[[]olderPlan] // the last to be used comes first

	compiling sync.Mutex
}

type olderPlan struct {
	weak   weak.Pointer[compiled]
	pinned *compiled // if it is small
}

const (
	maxOlderPlans  = 3
	maxPinnedForms = 10_000
)

func (p *plans) find(number uint64) *compiled {
	if c := p.newest.Load(); c != nil && c.number == number {
		return c
	}
	if older := p.older.Load(); older != nil {
		for _, o := range *older {
			if c := o.weak.Value(); c != nil && c.number == number {
				return c
			}
		}
	}
	return nil
}

// get returns a schema, which only one caller at a time compiles.
func (p *plans) get(number uint64, compile func() (*compiled, error)) (*compiled, error) {
	if c := p.find(number); c != nil {
		return c, nil
	}
	p.compiling.Lock()
	defer p.compiling.Unlock()
	if c := p.find(number); c != nil {
		return c, nil
	}
	c, err := compile()
	if err == nil {
		p.add(c)
	}
	return c, err
}

// add never waits, since the writer calls it. A race can only lose an older plan.
func (p *plans) add(c *compiled) {
	for newest := p.newest.Load(); newest == nil || newest.number <= c.number; newest = p.newest.Load() {
		if p.newest.CompareAndSwap(newest, c) {
			if newest == nil || newest.number == c.number {
				return
			}
			c = newest
			break
		}
	}
	older := []olderPlan{{weak: weak.Make(c)}}
	if len(c.plan.Forms) <= maxPinnedForms {
		older[0].pinned = c
	}
	if before := p.older.Load(); before != nil {
		older = slices.Concat(older, (*before)[:min(len(*before), maxOlderPlans-1)])
	}
	p.older.Store(&older)
}
