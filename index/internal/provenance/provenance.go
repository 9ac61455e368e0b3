// Package provenance lists who holds a permission, and through which relations.
//
// It is for the authors of schemas, and decides no access. Package eval cannot
// do this job: it evaluates caveats, and its closures forget the way.
package provenance

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/index/internal/scc"
	"github.com/rosette-index/rosette/index/internal/schema"
)

const wildcard = "*"

// maxSources bounds memory and time, since each relation and permission on the
// way has a list of its own.
const maxSources = 2_000_000

// The errors of Trace, besides those of its context and its reader.
var (
	ErrParadox  = errors.New("a cycle passes through the right side of an exclusion")
	ErrTooLarge = fmt.Errorf("listing the subjects takes more than the limit of %d steps", maxSources)
)

// A Name is an object, or with a Relation, a relation or permission of one.
type Name struct{ Type, ID, Relation string }

// A Link is the subject of a tuple.
type Link struct {
	Subject  Name
	Caveated bool
}

// A Member is a subject that holds a permission.
type Member struct {
	Subject  Name
	Caveated bool
	Except   []Member // of a wildcard
	Sources  []Name
}

type rule struct{ definition, name string }

type walk struct {
	rules map[rule]*schema.Expr // nil for a relation
	read  func(relation Name) ([]Link, error)
	err   error // the first; nothing is read after it

	terms   map[Name]term
	known   map[Name]set
	sources int
}

// Trace returns the members of a relation or permission, in order. It gets the
// tuples of each relation on the way from read.
func Trace(ctx context.Context, s *schema.Schema, root Name, read func(relation Name) ([]Link, error)) ([]Member, error) {
	w := walk{rules: map[rule]*schema.Expr{}, read: read, terms: map[Name]term{}, known: map[Name]set{}}
	for _, d := range s.Definitions {
		for _, r := range d.Relations {
			w.rules[rule{d.Name, r.Name}] = nil
		}
		for _, p := range d.Permissions {
			w.rules[rule{d.Name, p.Name}] = p.Expr
		}
	}
	for component := range scc.Components(slices.Values([]Name{root}), w.successors) {
		if w.err != nil {
			return nil, w.err
		}
		if err := w.solve(ctx, component); err != nil {
			return nil, err
		}
	}
	return w.known[root].list(), nil
}

func (w *walk) links(relation Name) (links []Link) {
	if w.err == nil {
		links, w.err = w.read(relation)
	}
	return links
}

func (w *walk) successors(name Name) (refs []Name) {
	w.terms[name] = w.define(name)
	w.terms[name].eachRef(false, func(ref Name, _ bool) { refs = append(refs, ref) })
	return refs
}

// solve finds the least fixpoint of names that depend on each other. All else
// that they depend on is known.
func (w *walk) solve(ctx context.Context, component []Name) error {
	var cyclic, paradox bool
	for _, name := range component {
		w.terms[name].eachRef(false, func(ref Name, excluded bool) {
			if _, solved := w.known[ref]; !solved {
				cyclic, paradox = true, paradox || excluded
			}
		})
	}
	if paradox {
		return ErrParadox
	}
	for again := true; again; {
		again = false
		// The deepest come last, and going from them takes the fewest rounds.
		for _, name := range slices.Backward(component) {
			s := w.terms[name].evaluate(w.known)
			if cyclic {
				s = union(w.known[name], s) // so that it only grows, and must settle
				again = again || !s.equal(w.known[name])
			}
			w.known[name] = s
			if err := w.charge(ctx, s); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *walk) charge(ctx context.Context, s set) error {
	w.sources += len(s.excepted)
	for _, c := range s.members {
		w.sources += len(c.sources)
	}
	if w.sources > maxSources {
		return ErrTooLarge
	}
	return ctx.Err()
}
