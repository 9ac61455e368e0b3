package index

import (
	"context"
	"iter"

	"github.com/rosette-index/rosette/index/internal/eval"
)

// Subjects yields the subjects of a type, or with Subject.Relation its usersets,
// that are not denied on the query's object. If a wildcard grants access, it
// comes first, and those whom tuples name follow. Order and errors are as for
// [View.Objects].
func (v View) Subjects(ctx context.Context, q Query, from Position) iter.Seq2[Match, error] {
	return lookup(func(yield func(Match, error) bool) error {
		a, answer, err := v.audience(ctx, &q)
		if err != nil {
			return err
		}
		if answer.Possible.Everyone && from == (Position{}) {
			m := a.wildcard(answer, q.Object.ID)
			if err := outcome(a.reader, nil); err != nil || !yield(m, nil) {
				return err
			}
		}
		for id := range answer.Sure.In.Or(answer.Possible.In).From(from.place().object) {
			m := a.match(a.Subject.Type, id, q.Object.ID, a.decide(answer.Sure.Contains(id), true))
			if err := outcome(a.reader, nil); err != nil || !yield(m, nil) {
				return err
			}
		}
		return nil
	})
}

// CountSubjects counts what Subjects yields, apart from the wildcard.
func (v View) CountSubjects(ctx context.Context, q Query) (Count, error) {
	_, answer, err := v.audience(ctx, &q)
	named := answer.Sure.In.Or(answer.Possible.In)
	allowed := answer.Sure.Among(named).Len()
	return Count{allowed, named.Len() - allowed}, err
}

func (v View) audience(ctx context.Context, q *Query) (a *asking, answer eval.Answer[eval.Audience], err error) {
	if a, err = v.ask(q); err != nil {
		return nil, answer, err
	}
	object, e := a.object(q.Object.ID)
	if e != nil {
		return nil, answer, e
	}
	found, err := a.Subjects(ctx, a.node, a.settleID(object, q.Object.ID))
	if err := outcome(a.reader, err); err != nil {
		return nil, answer, err
	}
	return a, found, nil
}

func (a *asking) wildcard(answer eval.Answer[eval.Audience], origin string) Match {
	m := Match{ID: Wildcard, Decision: a.decide(answer.Sure.Everyone, true), Next: place{subject: 1}.position()}
	for id := range answer.Sure.Out.Or(answer.Possible.Out).All() {
		m.Except = append(m.Except, a.match(a.Subject.Type, id, origin, a.decide(false, answer.Possible.Contains(id))))
	}
	return m
}
