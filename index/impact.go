package index

import (
	"cmp"
	"context"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/impact"
)

// An Impact is how one permission, or relation, differs for one type of subject.
type Impact struct {
	Type, Permission, SubjectType string
	Sensitive                     bool // it is marked @sensitive or @privileged
	// Access that goes from denied to conditional, or on to allowed, is gained.
	Gained, Lost Shift
}

// A Shift counts exactly the pairs of an object and a subject that moved one way.
type Shift struct {
	Pairs, Objects, Subjects uint64
	// Everyone counts the objects on which a wildcard moved. Those are not among the others.
	Everyone uint64
	Samples  []Sample
}

// A Sample is one pair of a shift, by its ids. The subject may be the Wildcard.
type Sample struct {
	Object, Subject string
	Before, After   Access
}

// MaxSamples is the most that a shift has.
const MaxSamples = 10

// Impact returns how the view's answers differ from those of another of the same
// tenant, in order of type and permission. The view may be from the other's Try.
// Caveats are given no context. It fails if an answer that differs depends, in
// either view, on a caveat that cannot be evaluated.
func (v View) Impact(ctx context.Context, before View) ([]Impact, error) {
	c := &impact.Comparison{InUse: inUse}
	for i, view := range [2]View{before, v} {
		schema, r, err := view.compiled()
		if err != nil {
			return nil, err
		}
		c.Sides[i] = impact.Side{Plan: schema.plan, Schema: schema.number, Reader: r, Now: v.now}
	}
	if c.Sides[0].Reader == nil && c.Sides[1].Reader == nil {
		return nil, nil
	}
	var impacts []Impact
	changed, err := v.changedSince(ctx, before)
	if err == nil {
		err = c.Run(ctx, changed, func(q *impact.Question) error {
			found, err := tally(ctx, q)
			if len(found.Gained.Samples)+len(found.Lost.Samples) > 0 {
				impacts = append(impacts, found)
			}
			return err
		})
	}
	for _, side := range c.Sides {
		if side.Reader != nil {
			err = outcome(side.Reader, err)
		}
	}
	if err != nil {
		return nil, err
	}
	return impacts, nil
}

// tally counts the answers to a question that have moved.
func tally(ctx context.Context, q *impact.Question) (Impact, error) {
	found := Impact{Type: q.Type, Permission: q.Permission, SubjectType: q.SubjectType, Sensitive: q.Marked}
	var subjects [2]bitmap.Set
	err := q.Ask(ctx, func(object uint32, answers impact.Answers) {
		for i, shift := range [2]*Shift{&found.Gained, &found.Lost} {
			moved, samples := eval.Rise(answers[i], answers[1-i]), []uint32{unknownSubject}
			if moved.Everyone {
				shift.Everyone++
			} else if samples = nil; !moved.In.IsEmpty() {
				shift.Objects, shift.Pairs = shift.Objects+1, shift.Pairs+uint64(moved.In.Len())
				subjects[i] = subjects[i].Or(moved.In)
				samples = first(moved.In, min(MaxSamples-len(shift.Samples), max(MaxSamples/q.Objects.Len(), 2)))
			}
			for _, subject := range samples[:min(len(samples), MaxSamples-len(shift.Samples))] {
				s := Sample{q.ObjectName(object), Wildcard, accessBy(answers[0], subject), accessBy(answers[1], subject)}
				if subject != unknownSubject {
					s.Subject = q.SubjectName(subject)
				}
				shift.Samples = append(shift.Samples, s)
			}
		}
	})
	found.Gained.Subjects, found.Lost.Subjects = uint64(subjects[0].Len()), uint64(subjects[1].Len())
	return found, err
}

// changedSince returns the objects that have had tuples changed between two views,
// by form.
func (v View) changedSince(ctx context.Context, other View) (map[bitmap.Space]bitmap.Set, error) {
	objects := map[bitmap.Space]*bitmap.Union{}
	gather := func(r *bitmap.Reader) error {
		for part := uint32(1); ; part++ {
			tuples, err := readPart(r, part)
			if err = cmp.Or(err, ctx.Err()); err != nil || len(tuples) == 0 {
				return err
			}
			for _, t := range tuples {
				if objects[t.form] == nil {
					objects[t.form] = &bitmap.Union{}
				}
				objects[t.form].Add(t.object)
			}
		}
	}
	var err error
	if v.trial != nil {
		err = gather(&v.trial.txn.Reader)
	}
	first, last := min(v.state.Revision, other.state.Revision), max(v.state.Revision, other.state.Revision)
	for revision := first + 1; revision <= last && err == nil; revision++ {
		r := cmp.Or(v.tenant, other.tenant).sets.At(revision)
		err = gather(&r)
	}
	changed := map[bitmap.Space]bitmap.Set{}
	for form, u := range objects {
		changed[form] = u.Set()
	}
	return changed, err
}

func first(s bitmap.Set, n int) (ids []uint32) {
	for id := range s.All() {
		if len(ids) == n {
			break
		}
		ids = append(ids, id)
	}
	return ids
}

func accessBy[T interface{ Contains(id uint32) bool }](a eval.Answer[T], id uint32) Access {
	return accessOf(a.Sure.Contains(id), a.Possible.Contains(id))
}
