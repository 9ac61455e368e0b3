package index

import (
	"context"
	"encoding/binary"
	"iter"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A Position is a place in the results of a lookup. It means the same on every
// replica, but only for the same lookup at the same revision. The zero value is
// the start.
type Position [12]byte

func (p place) position() (position Position) {
	binary.BigEndian.PutUint32(position[0:], uint32(p.space))
	binary.BigEndian.PutUint32(position[4:], p.object)
	binary.BigEndian.PutUint32(position[8:], p.subject)
	return position
}

func after(id uint32) Position { return place{object: id + 1}.position() }

func (p Position) place() place {
	return place{bitmap.Space(binary.BigEndian.Uint32(p[0:])), binary.BigEndian.Uint32(p[4:]), binary.BigEndian.Uint32(p[8:])}
}

// A Match is an object, a subject or a permission that a lookup found.
type Match struct {
	ID string
	Decision
	// Except, for the wildcard, lists the subjects that have less access than
	// it does: they are Denied, or Conditional where it is Allowed.
	Except []Match
	// Next is where the results after this one begin.
	Next Position
}

// A StoredTuple is a tuple that [View.Tuples] found.
type StoredTuple struct {
	Tuple
	// Next is where the results after this one begin.
	Next Position
}

// Tuples yields the tuples that match a filter, in a stable order. Results end
// with an error unless they are complete.
func (v View) Tuples(ctx context.Context, f Filter, from Position) iter.Seq2[StoredTuple, error] {
	return lookup(func(yield func(StoredTuple, error) bool) error {
		if e := f.check(); e != nil {
			return e
		}
		c, r, err := v.compiled()
		if err != nil {
			return err
		}
		forms, e := f.forms(c.plan)
		if e != nil {
			return e
		} else if len(forms) == 0 {
			return nil
		}
		s := scanner{reader: r, filter: f, from: from.place(), now: v.now}
		for found := range s.rows(forms...) {
			t := StoredTuple{found.shown(r), place{found.edges().Forward, found.object, found.subject + 1}.position()}
			if err := outcome(r, ctx.Err()); err != nil || !yield(t, nil) {
				return err
			}
		}
		return s.failure()
	})
}

// shown is the tuple for a reader, with the doubt that it has about its numbers.
// Written again, it means the same.
func (w row) shown(r *bitmap.Reader) Tuple {
	t := w.tuple(r)
	t.Context = w.guard.Text()
	return t
}

// lookup makes a sequence that ends with run's error, if it has one.
func lookup[T any](run func(yield func(T, error) bool) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		if err := run(yield); err != nil {
			var none T
			yield(none, err)
		}
	}
}

// notes yields what read makes of a tenant's notes.
func notes[T any](v View, space bitmap.Space, from uint64, backwards bool, read func(uint64, []byte) (T, error)) iter.Seq2[T, error] {
	return lookup(func(yield func(T, error) bool) error {
		if v.tenant == nil {
			return nil
		}
		r := v.tenant.sets.At(v.state.Revision)
		for number, stored := range r.Notes(space, from, backwards) {
			if value, err := read(number, stored); err != nil || !yield(value, nil) {
				return err
			}
		}
		return outcome(&r, nil)
	})
}

// settleID treats a name that was first seen after the view's revision as
// unknown. The object that a lookup starts from can be among its results, and
// must not move between pages by getting an id meanwhile. A trial's own names are of no revision.
func (a *asking) settleID(id uint32, name string) uint32 {
	if t := a.node.Type; t == a.Subject.Type && id <= bitmap.MaxID && !a.trying && !a.reader.Knows(t.Names, name) || id > bitmap.MaxID {
		return unknownObject
	}
	return id
}

// match names a result. The only one that can lack an id is origin, the name
// that the lookup started from.
func (a *asking) match(t *plan.Type, id uint32, origin string, d Decision) Match {
	m := Match{ID: origin, Decision: d, Next: after(id)}
	if id <= bitmap.MaxID {
		m.ID = a.reader.Name(t.Names, id)
	}
	return m
}
