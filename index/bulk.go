package index

import (
	"context"
	"iter"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
)

// An Outcome is what [View.Check] returns.
type Outcome struct {
	Decision
	Err error
}

// CheckEach answers a query for each of some objects, in their order. It works
// out the subject's side once for all of them, where that is the cheaper way.
// An answer may then expire sooner than a single check would say.
func (v View) CheckEach(ctx context.Context, q Query, ids []string) []Outcome {
	outcomes := make([]Outcome, 0, len(ids))
	q.Under = Object{} // as a check ignores it
	v.checkEach(ctx, q, ids, true, func(o Outcome) bool {
		outcomes = append(outcomes, o)
		return true
	})
	return outcomes
}

// checkEach yields the outcome of each object in turn, with the parameters that it
// lacks only if those are wanted.
func (v View) checkEach(ctx context.Context, q Query, ids []string, wantMissing bool, yield func(Outcome) bool) {
	const few = 8
	if len(ids) >= few {
		for o, err := range v.checkTogether(ctx, &q, ids, wantMissing) {
			if err != nil {
				break
			} else if ids = ids[1:]; !yield(o) {
				return
			}
		}
	}
	var memory *eval.Memory
	if len(ids) > 1 {
		memory = new(eval.Memory)
	}
	for _, q.Object.ID = range ids {
		o := Outcome{Err: ctx.Err()}
		if o.Err == nil {
			o.Decision, o.Err = v.check(ctx, &q, memory)
		}
		if !yield(o) {
			return
		}
	}
}

// checkTogether lists the subject's objects among some, in ever larger parts, so
// that a caller who stops early has paid for little more. An error that ends it may
// concern an object that was not asked about.
func (v View) checkTogether(ctx context.Context, q *Query, names []string, wantMissing bool) iter.Seq2[Outcome, error] {
	const firstPart = 1024
	return lookup(func(yield func(Outcome, error) bool) error {
		l, err := v.list(ctx, q)
		if err != nil {
			return err
		}
		ids, e := l.objects(names, q.Subject.ID)
		if e != nil {
			return e
		}
		size := len(ids)
		if len(l.Plan.Caveats) > 0 { // or none can fail by itself
			size = firstPart
		}
		for done := 0; done < len(ids); size *= 4 {
			part := ids[done:min(done+size, len(ids))]
			answer, err := l.among(bitmap.Of(slices.Clone(part)...))
			if err != nil {
				return err
			}
			unsettled := eval.Unsettled(answer)
			for _, id := range part {
				o := Outcome{Decision: l.conclude(Decision{Access: accessBy(answer, id)})}
				switch {
				case unsettled.Contains(id) && l.under != nil:
					return l.failure(id)
				case unsettled.Contains(id):
					single := *q
					single.Object.ID = names[done]
					o.Decision, o.Err = v.Check(ctx, single)
				case o.Access == Conditional && wantMissing:
					o.Missing, err = l.missing(id)
				}
				if err := outcome(l.reader, err); err != nil || !yield(o, nil) {
					return err
				}
				done++
			}
		}
		return nil
	})
}

// objects returns the ids of some objects, once the subject has its own.
func (a *asking) objects(names []string, subject string) ([]uint32, *Error) {
	ids := make([]uint32, len(names))
	for i, name := range names {
		var e *Error
		if ids[i], e = idOf(a.reader, a.node.Type, name, unknownSubject); e != nil { // which no list has
			return nil, e
		} else if name == subject && a.Subject.Type == a.node.Type {
			ids[i] = a.Subject.ID // the same, whether or not it is known
		}
	}
	return ids, nil
}

// Filter is CheckEach for callers who need only the answers, and all of them.
// It heeds the query's Under.
func (v View) Filter(ctx context.Context, q Query, ids []string) ([]Access, error) {
	_, err := v.ask(&q)
	answers := make([]Access, 0, len(ids))
	switch {
	case err != nil:
	case q.Under == Object{}:
		v.checkEach(ctx, q, ids, false, func(o Outcome) bool {
			answers, err = append(answers, o.Access), o.Err
			return err == nil
		})
	default:
		for o, failure := range v.checkTogether(ctx, &q, ids, false) {
			answers, err = append(answers, o.Access), failure
		}
	}
	if err != nil {
		return nil, err
	}
	return answers, nil
}
