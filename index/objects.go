package index

import (
	"context"
	"iter"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
)

// Objects yields the objects of a type on which the query's subject is not
// denied, in the order in which the tenant first saw them. Results end with an
// error unless they are complete, as they do at an object whose answer depends on
// a failing caveat. The first few cost much less than all.
func (v View) Objects(ctx context.Context, q Query, from Position) iter.Seq2[Match, error] {
	return v.objects(ctx, q, from, true)
}

// ObjectsWithoutMissing is Objects for callers who need not know which parameters
// a conditional result lacks, and so need not pay for finding them.
func (v View) ObjectsWithoutMissing(ctx context.Context, q Query, from Position) iter.Seq2[Match, error] {
	return v.objects(ctx, q, from, false)
}

func (v View) objects(ctx context.Context, q Query, from Position, wantMissing bool) iter.Seq2[Match, error] {
	return lookup(func(yield func(Match, error) bool) error {
		l, err := v.list(ctx, &q)
		if err != nil {
			return err
		}
		if from != (Position{}) {
			v.resume(&q, l.granted)
		}
		for w := range l.granted.Windows(from.place().object, false) {
			answer, err := l.among(w)
			if err != nil {
				return err
			}
			unsettled := eval.Unsettled(answer)
			sure := unsettled.IsEmpty() && answer.Sure.Equal(answer.Possible)
			for id, name := range l.reader.Names(l.node.Type.Names, answer.Possible.Or(unsettled)) {
				if id > bitmap.MaxID { // as in match
					name = q.Subject.ID
				}
				m := Match{ID: name, Decision: Decision{Access: Allowed}, Next: after(id)}
				switch {
				case sure || answer.Sure.Contains(id):
				case unsettled.Contains(id):
					return l.failure(id)
				default:
					if m.Access = Conditional; wantMissing {
						m.Missing, err = l.missing(id)
					}
				}
				if err := outcome(l.reader, err); err != nil {
					return err
				} else if !yield(m, nil) {
					v.pause(&q, l.granted)
					return nil
				}
			}
		}
		return outcome(l.reader, nil)
	})
}

// A Count is how many results a lookup has.
type Count struct{ Allowed, Conditional int }

// CountObjects counts what Objects yields, without naming any.
func (v View) CountObjects(ctx context.Context, q Query) (Count, error) {
	l, err := v.list(ctx, &q)
	if err != nil {
		return Count{}, err
	}
	var count Count
	// With caveats, a failure in one window spares the evaluations in the next. A trial's ids have a gap.
	for w := range l.granted.Windows(0, len(l.Plan.Caveats) == 0 && v.trial == nil) {
		answer, err := l.among(w)
		if err != nil {
			return Count{}, err
		}
		for id := range eval.Unsettled(answer).All() {
			return Count{}, l.failure(id)
		}
		count.Allowed += answer.Sure.Len()
		count.Conditional += answer.Possible.Len() - answer.Sure.Len()
	}
	return count, outcome(l.reader, nil)
}

// A listing is a lookup of objects in progress.
type listing struct {
	*asking
	granted  *eval.Listing
	under    *eval.Listing // nil for no ancestor
	ancestor bitmap.Set    // itself, if it is of the listed type
}

func (v View) list(ctx context.Context, q *Query) (*listing, error) {
	a, err := v.ask(q)
	if err != nil {
		return nil, err
	}
	if e := a.subject(q.Subject.ID); e != nil {
		return nil, e
	}
	a.Subject.ID = a.settleID(a.Subject.ID, q.Subject.ID)
	l := &listing{asking: a, granted: a.Objects(ctx, a.node)}
	if q.Under == (Object{}) {
		return l, nil
	}

	// The ancestor is the subject of a second lookup, over the same reader.
	b := &asking{Query: eval.Query{Plan: a.Plan, Sets: a.Sets, Now: a.Now, Context: a.Context, Strategy: a.Strategy}, node: a.node.Type.Under, reader: a.reader}
	var e *Error
	if b.Subject.Type, e = findType(a.Plan, q.Under.Type); e == nil {
		e = b.subject(q.Under.ID)
	}
	if e != nil {
		return nil, e
	} else if !a.node.Type.MayLieUnder(b.Subject.Type) {
		return nil, refuse(Malformed, "no %s can lie under a %s: no arrow of the schema leads from the one to the other", q.Object.Type, q.Under.Type)
	}
	if l.under = b.Objects(ctx, b.node); b.Subject.Type == a.node.Type {
		l.ancestor = bitmap.Of(b.Subject.ID)
	}
	return l, nil
}

func (l *listing) among(objects bitmap.Set) (eval.Answer[bitmap.Set], error) {
	answer, err := l.granted.Among(objects)
	if l.under != nil && err == nil {
		var under eval.Answer[bitmap.Set]
		under, err = l.under.Among(answer.Possible.Or(eval.Unsettled(answer)))
		answer = eval.Both(answer, under, l.ancestor)
	}
	if err = outcome(l.reader, err); err != nil {
		return eval.Answer[bitmap.Set]{}, err
	}
	return answer, nil
}

// missing returns the parameters that a conditional result lacks.
func (l *listing) missing(id uint32) ([]string, error) {
	missing, err := l.granted.Missing(id)
	if l.under == nil || err != nil {
		return missing, err
	}
	more, err := l.under.Missing(id)
	return slices.Compact(slices.Sorted(slices.Values(append(missing, more...)))), err
}

// failure returns the error of an unsettled object.
func (l *listing) failure(id uint32) error {
	return outcome(l.reader, l.granted.Failure(id, l.under))
}
