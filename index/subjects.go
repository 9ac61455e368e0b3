package index

import (
	"context"
	"iter"

	"github.com/rosette-index/rosette/index/internal/eval"
)

// Subjects yields the subjects of a type, or with Subject.Relation its usersets,
// that are not denied on the query's object. If a wildcard grants access, it
// comes first, and those whom tuples name follow. Order and errors are as for
// [View.Objects], but an answer that depends on a failing caveat may fail it sooner.
func (v View) Subjects(ctx context.Context, q Query, from Position) iter.Seq2[Match, error] {
	return lookup(func(yield func(Match, error) bool) error {
		for a, err := range v.audiences(ctx, &q, from.place().object) {
			if err != nil {
				return err
			}
			if a.Possible.Everyone && from == (Position{}) {
				if m, err := a.wildcard(); err != nil || !yield(m, nil) {
					return err
				}
			}
			for id := range a.Sure.In.Or(a.Possible.In).From(from.place().object) {
				if m, err := a.member(id); err != nil || !yield(m, nil) {
					return err
				}
			}
		}
		return nil
	})
}

// CountSubjects counts what Subjects yields, apart from the wildcard.
func (v View) CountSubjects(ctx context.Context, q Query) (count Count, _ error) {
	for a, err := range v.audiences(ctx, &q, 0) {
		if err != nil {
			return Count{}, err
		}
		named := a.Sure.In.Or(a.Possible.In)
		allowed := a.Sure.Among(named).Len()
		count.Allowed, count.Conditional = count.Allowed+allowed, count.Conditional+named.Len()-allowed
	}
	return count, nil
}

// An audience is a lookup of subjects, with its answer for a window of them.
type audience struct {
	*asking
	eval.Answer[eval.Audience]
	origin string // the object's name
	lacks  *eval.Lacks
}

// audiences yields the windows from a subject on. If there is a wildcard, there is only one.
func (v View) audiences(ctx context.Context, q *Query, first uint32) iter.Seq2[audience, error] {
	return lookup(func(yield func(audience, error) bool) error {
		a, err := v.ask(q)
		if err != nil {
			return err
		}
		object, e := a.object(q.Object.ID)
		if e != nil {
			return e
		}
		roll := a.Subjects(ctx, a.node, a.settleID(object, q.Object.ID))
		for found := (audience{asking: a, origin: q.Object.ID, lacks: roll.Lacks()}); first < eval.End; {
			found.Answer, first, err = roll.From(first)
			if err := outcome(a.reader, err); err != nil || !yield(found, nil) {
				return err
			}
		}
		return nil
	})
}

// member returns the answer of one subject.
func (a *audience) member(id uint32) (Match, error) {
	var err error
	m := a.match(a.Subject.Type, id, a.origin, Decision{Access: accessBy(a.Answer, id)})
	if m.Access == Conditional {
		m.Missing, err = a.lacks.Missing(id)
	}
	return m, outcome(a.reader, err)
}

func (a *audience) wildcard() (Match, error) {
	m, err := a.member(unknownSubject)
	m.ID, m.Next = Wildcard, place{subject: 1}.position()
	for id := range a.Sure.Out.Or(a.Possible.Out).All() {
		if err != nil {
			break
		}
		var except Match
		except, err = a.member(id)
		m.Except = append(m.Except, except)
	}
	return m, err
}
