package caveat

import (
	"context"
	"sync"
	"sync/atomic"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types/ref"
)

// A program evaluates an expression, and asks a budget for its Err as it goes. One
// evaluation can take a tenth of a second, which is too long not to.
//
// CEL calls back only to price a step, and to a meter that is fixed when it plans the
// expression. So each evaluation in progress needs a plan of its own.
type program struct {
	plan  func(*meter) (cel.Program, error)
	ready atomic.Pointer[planned] // one is kept for good, so that a rare caveat is not planned each time
	spare sync.Pool
}

type planned struct {
	cel.Program
	meter
}

func (p *program) take() (_ *planned, err error) {
	own := p.ready.Swap(nil)
	if own == nil {
		own, _ = p.spare.Get().(*planned)
	}
	if own == nil {
		own = &planned{}
		own.Program, err = p.plan(&own.meter)
	}
	return own, err
}

func (p *program) put(own *planned) {
	if own.meter = (meter{}); !p.ready.CompareAndSwap(nil, own) {
		p.spare.Put(own)
	}
}

// A budget is a context that limits what all the caveats of a request may cost.
type budget interface {
	Err() error
	SpendOnCaveat(cost uint64)
}

func (p *program) eval(ctx context.Context, vars cel.PartialActivation) (ref.Val, *cel.EvalDetails, error) {
	own, err := p.take()
	if err != nil {
		return nil, nil, err
	}
	defer p.put(own)
	own.budget, _ = ctx.(budget)
	result, details, err := own.Eval(vars)
	if own.stopped != nil {
		return nil, nil, own.stopped
	}
	if own.budget != nil {
		own.budget.SpendOnCaveat(costOf(details))
	}
	return result, details, err
}

func costOf(details *cel.EvalDetails) uint64 {
	if cost := details.ActualCost(); cost != nil {
		return *cost
	}
	return 0
}
