// Package approval decides which changes must wait for a second key, and which of those
// that wait have been overtaken.
package approval

import (
	"cmp"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/schema"
)

// OfSchema says why a new schema needs approval, if it does.
func OfSchema(old, next *plan.Plan, byRules1 bool) (cause string) {
	if byRules1 {
		return unmarking(old, next)
	} else if cause = weakening(old, next); cause != "" {
		return cause
	}
	return widening(old, next)
}

// A Version of a tuple is whether it exists, and the guard that it is stored with.
type Version struct {
	Exists bool
	Guard  string
}

// OfTuple says why a change to a tuple of a privileged form needs approval, if it does.
func OfTuple(f *plan.Form, was, is Version, now time.Time, byRules1 bool) (cause string, err error) {
	grants, lifts := f.SpeltPrivileged && is.Exists, false
	if !byRules1 {
		before, beforeErr := standingOf(was, now)
		after, afterErr := standingOf(is, now)
		grants, lifts = f.Privileged&plan.Adds != 0 && after.exceeds(before), f.Privileged&plan.Subtracts != 0 && before.exceeds(after)
		err = cmp.Or(beforeErr, afterErr)
	}
	if grants {
		cause = "it grants " + relationOf(f) + ", which is privileged"
	} else if lifts {
		cause = "it lifts " + relationOf(f) + ", which is privileged and takes access away"
	}
	return cause, err
}

func relationOf(f *plan.Form) string { return f.Object.Name + "#" + f.Relation }

// A standing is when a tuple holds, from some moment on.
type standing struct {
	live bool
	guard.Guard
}

func standingOf(v Version, now time.Time) (standing, error) {
	if !v.Exists || v.Guard == "" {
		return standing{live: v.Exists}, nil
	}
	g, err := guard.Decode(v.Guard)
	return standing{!g.Expired(now), g}, err
}

// exceeds reports whether s may hold at a time, or in a context, in which other does not.
func (s standing) exceeds(other standing) bool {
	if !s.live || !other.live {
		return s.live
	}
	outlasts := !other.Expires.IsZero() && (s.Expires.IsZero() || s.Expires.After(other.Expires))
	return outlasts || other.Caveat != "" && (s.Caveat != other.Caveat || s.Text() != other.Text())
}

// successor returns a form of the same relation in another plan, or nil.
func successor(f *plan.Form, next *plan.Plan) *plan.Form {
	if t := next.Types[f.Object.Name]; t != nil && t.Relations[f.Relation] != nil {
		return t.Relations[f.Relation][0]
	}
	return nil
}

// unmarking is all that the first rules hold against a new schema.
func unmarking(old, next *plan.Plan) (cause string) {
	for _, f := range old.Forms {
		if s := successor(f, next); f.SpeltPrivileged && (s == nil || !s.SpeltPrivileged) {
			return relationOf(f) + " would no longer be privileged"
		}
	}
	return ""
}

// weakening says how a new schema guards a privileged relation less, or changes
// when its tuples hold, if it does.
func weakening(old, next *plan.Plan) (cause string) {
	for _, f := range old.Forms {
		switch s := successor(f, next); {
		case f.Privileged == 0:
			continue
		case s == nil || s.Privileged == 0:
			return relationOf(f) + " would no longer be privileged"
		case f.Privileged&^s.Privileged != 0:
			return "it changes whether " + relationOf(f) + ", which is privileged, gives access or takes it away"
		}
		for _, a := range f.Allowed {
			if was, is := old.Caveats[a.Caveat], next.Caveats[a.Caveat]; was != nil && is != nil && (was.Expression() != is.Expression() || was.Signature() != is.Signature()) {
				return "it changes caveat " + a.Caveat + " of " + relationOf(f) + ", which is privileged"
			}
		}
	}
	return ""
}

// A member names a relation or a permission in any schema.
type member struct{ definition, name string }

func (m member) in(p *plan.Plan) *plan.Node {
	if t := p.Types[m.definition]; t != nil {
		return t.Nodes[m.name]
	}
	return nil
}

// permissionsOf returns a schema's permissions in its order, and their expressions.
func permissionsOf(p *plan.Plan) (all []member, exprs map[member]*schema.Expr) {
	exprs = map[member]*schema.Expr{}
	for _, d := range p.Schema.Definitions {
		for _, permission := range d.Permissions {
			m := member{d.Name, permission.Name}
			all, exprs[m] = append(all, m), permission.Expr
		}
	}
	return all, exprs
}

// widening says how a new schema may give a privileged permission to more subjects,
// if it does. It cannot if each permission that adds to that one has only shrunk, and
// each that subtracts from it has only grown.
func widening(old, next *plan.Plan) (cause string) {
	if old.Schema == nil {
		return ""
	}
	olds, was := permissionsOf(old)
	nexts, is := permissionsOf(next)
	traced := plan.NewEffects()
	for _, m := range olds {
		if m.in(old).Marks&schema.Privileged == 0 {
			continue
		} else if is[m] == nil || m.in(next).Marks&schema.Privileged == 0 {
			return fmt.Sprintf("%s#%s would no longer be privileged", m.definition, m.name)
		}
		traced.Trace(m.in(old), plan.Adds)
		traced.Trace(m.in(next), plan.Adds)
	}
	effects := map[*plan.Node]plan.Effect{}
	for n, e := range traced.Nodes {
		for _, named := range n.Includes {
			effects[named] |= e
		}
	}
	var c schema.Comparison
	for _, m := range append(olds, nexts...) {
		e := effects[m.in(old)] | effects[m.in(next)]
		wasRelation, isRelation := was[m] == nil && m.in(old) != nil, is[m] == nil && m.in(next) != nil
		if e&plan.Adds != 0 && (isRelation || !c.Within(is[m], was[m])) || e&plan.Subtracts != 0 && (wasRelation || !c.Within(was[m], is[m])) {
			return fmt.Sprintf("its change to %s#%s may widen a privileged permission", m.definition, m.name)
		}
	}
	return ""
}
