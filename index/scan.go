package index

import (
	"iter"
	"strings"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A row is a stored tuple.
type row struct {
	form            *plan.Form
	object, subject uint32
	guard           guard.Guard
}

func (w row) guarded() bool { return w.guard != guard.Guard{} }

func (w row) edges() plan.Edges {
	if w.guarded() {
		return w.form.Guarded
	}
	return w.form.Plain
}

func (w row) tuple(r *bitmap.Reader) Tuple {
	f := w.form
	t := Tuple{
		Object:   Object{f.Object.Name, r.Name(f.Object.Names, w.object)},
		Relation: f.Relation,
		Subject:  Subject{f.Subject.Name, Wildcard, f.SubjectRelation},
		Caveat:   w.guard.Caveat, Context: w.guard.Context, Expires: w.guard.Expires,
	}
	if !f.Wildcard {
		t.Subject.ID = r.Name(f.Subject.Names, w.subject)
	}
	return t
}

// A scanner reads stored tuples in order of forward space, object and subject.
type scanner struct {
	reader *bitmap.Reader
	filter Filter
	from   place
	now    time.Time // rows expired by then are left out; zero keeps them all
	err    error

	passedOver int         // objects without the prefix
	pay        func() bool // if set, it is called for each of those, and can end the scan
}

// A place is a point in a scanner's order.
type place struct {
	space           bitmap.Space
	object, subject uint32
}

// rows yields the matching tuples of forms. Afterwards, call failure.
func (s *scanner) rows(forms ...*plan.Form) iter.Seq[row] {
	return func(yield func(row) bool) {
		for _, f := range forms {
			if f.HasPlain && !s.scan(f, f.Plain, yield) || f.HasGuarded && !s.scan(f, f.Guarded, yield) {
				return
			}
		}
	}
}

func (s *scanner) failure() error { return outcome(s.reader, s.err) }

func (s *scanner) scan(f *plan.Form, edges plan.Edges, yield func(row) bool) bool {
	from := s.from
	if edges.Forward < from.space {
		return true
	} else if edges.Forward > from.space {
		from = place{}
	}
	for object, subjects := range s.sets(f, edges, from.object) {
		if prefix := s.filter.IDPrefix; prefix != "" && !strings.HasPrefix(s.reader.Name(f.Object.Names, object), prefix) {
			if s.passedOver++; s.pay != nil && !s.pay() {
				return false
			}
			continue
		}
		if object > from.object {
			from.subject = 0
		}
		for subject := range subjects.From(from.subject) {
			w := row{form: f, object: object, subject: subject}
			if edges == f.Guarded {
				if w.guard, s.err = guard.Decode(s.reader.Value(f.Guards, object, subject)); s.err != nil {
					return false
				}
			}
			if !w.guard.Expired(s.now) && !yield(w) {
				return false
			}
		}
	}
	return true
}

// sets yields objects from first on with their matching subjects, by the most
// direct way that the filter allows.
func (s *scanner) sets(f *plan.Form, edges plan.Edges, first uint32) iter.Seq2[uint32, bitmap.Set] {
	if s.filter.ID == "" && s.filter.SubjectID == "" {
		return s.reader.Scan(edges.Forward, first)
	}
	return func(yield func(uint32, bitmap.Set) bool) {
		var objects, subjects bitmap.Set
		if s.filter.ID != "" {
			objects = s.named(f.Object, s.filter.ID)
		}
		if s.filter.SubjectID != "" {
			subjects = s.named(f.Subject, s.filter.SubjectID)
		}
		if s.filter.ID == "" {
			objects = s.reader.Image(edges.Reverse, subjects)
		}
		for object := range objects.From(first) {
			matching := subjects
			if s.filter.SubjectID == "" {
				matching = s.reader.Get(edges.Forward, object)
			} else if s.filter.ID != "" && !s.reader.Image(edges.Reverse, subjects).Contains(object) {
				return
			}
			if !yield(object, matching) {
				return
			}
		}
	}
}

// named returns the id of a name as a set, which is empty if it has none.
func (s *scanner) named(t *plan.Type, name string) bitmap.Set {
	if name == Wildcard {
		return bitmap.Of(plan.WildcardID)
	}
	if id, ok := s.reader.ID(t.Names, name); ok {
		return bitmap.Of(id)
	}
	return bitmap.Set{}
}
