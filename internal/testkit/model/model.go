// Package model is the slow and obvious meaning of a permission graph, with a
// generator of random ones. Tests compare the index with it, so it shares no
// logic with the index: it has its own syntax tree, and evaluates by applying
// every rule to every object until nothing changes.
package model

import (
	"maps"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
)

// A Graph is a schema with its tuples.
type Graph struct {
	Schema *Schema
	Tuples map[string]index.Tuple // by Key
}

// Key identifies a tuple whatever its conditions.
func Key(t index.Tuple) string {
	return index.Tuple{Object: t.Object, Relation: t.Relation, Subject: t.Subject}.String()
}

// Apply returns the graph after a step, or false if the step must be refused.
func (g Graph) Apply(s Step) (Graph, bool) {
	next := Graph{Schema: g.Schema, Tuples: map[string]index.Tuple{}}
	maps.Copy(next.Tuples, g.Tuples)
	if s.Schema != nil {
		next.Schema = s.Schema
	}
	for _, u := range s.Updates {
		old, exists := next.Tuples[Key(u.Tuple)]
		if u.Op == index.Create && exists && !expired(old, s.Time) {
			return g, false
		}
		if delete(next.Tuples, Key(u.Tuple)); u.Op != index.Delete {
			next.Tuples[Key(u.Tuple)] = u.Tuple
		}
	}
	for key, t := range next.Tuples {
		if !next.Schema.allows(t) {
			if !expired(t, s.Time) {
				return g, false
			}
			delete(next.Tuples, key)
		}
	}
	return next, true
}

func expired(t index.Tuple, now time.Time) bool { return !t.Expires.IsZero() && !t.Expires.After(now) }

// Live returns the text of the tuples that have not expired, sorted.
func (g Graph) Live(now time.Time) []string {
	var live []string
	for _, t := range g.Tuples {
		if !expired(t, now) {
			live = append(live, t.String())
		}
	}
	slices.Sort(live)
	return live
}

// An Answer is what a subject holds if each use of a failing caveat goes against it,
// and if each goes its way.
type Answer struct {
	Worst, Best index.Access
	Paradox     bool // a cycle through an exclusion leaves one of them undefined
}

// Fails reports whether the answer depends on a failing caveat.
func (a Answer) Fails() bool { return !a.Paradox && a.Worst != a.Best }

// Defined reports whether there is one answer, which is then Worst.
func (a Answer) Defined() bool { return !a.Paradox && a.Worst == a.Best }

// Answers are what one subject holds.
type Answers struct {
	worst, best bounds
	evaluation  evaluation
}

// bounds differ only where a cycle passes through an exclusion.
type bounds struct{ lower, upper facts }

// About returns the answer about a relation or permission on an object.
func (a Answers) About(o index.Object, name string) Answer {
	f := fact{o, name, nil}
	return Answer{a.worst.lower[f], a.best.lower[f], a.worst.lower[f] != a.worst.upper[f] || a.best.lower[f] != a.best.upper[f]}
}

// Access is About, and reports false if there is no one answer.
func (a Answers) Access(o index.Object, name string) (index.Access, bool) {
	answer := a.About(o, name)
	return answer.Worst, answer.Defined()
}

// Given returns what some tuples alone would grant, while all that is excluded
// stays as it is.
func (a Answers) Given(tuples []index.Tuple, o index.Object, name string) index.Access {
	e := a.evaluation
	e.tuples = map[fact][]index.Tuple{}
	for _, t := range tuples {
		f := fact{t.Object, t.Relation, nil}
		e.tuples[f] = append(e.tuples[f], t)
	}
	// An .all is not helped by leaving some of its tuples out.
	e.whole = a.evaluation.tuples
	return e.leastFixpoint(index.Denied, a.best.upper)[fact{o, name, nil}]
}

// Under says whether an object lies beneath another, by the relations that arrows go along.
func (a Answers) Under(o, ancestor index.Object) Answer {
	return Answer{Worst: a.under(o, ancestor, index.Denied), Best: a.under(o, ancestor, index.Allowed)}
}

func (a Answers) under(o, ancestor index.Object, failure index.Access) index.Access {
	e := a.evaluation
	e.failure = failure
	reach := map[index.Object]index.Access{o: index.Allowed}
	var links []index.Tuple
	for f, tuples := range e.tuples {
		if e.schema.hasArrow(f.object.Type, f.name) {
			links = append(links, tuples...)
		}
	}
	for range Objects() {
		for _, t := range links {
			to := index.Object{Type: t.Subject.Type, ID: t.Subject.ID}
			reach[to] = max(reach[to], min(reach[t.Object], e.caveat(t)))
		}
	}
	delete(reach, o)
	return reach[ancestor]
}

// A fact is a name on an object, or the right side of one exclusion on it.
type fact struct {
	object   index.Object
	name     string
	excluded *Expr
}

type facts map[fact]index.Access

// Evaluate answers for one subject about every object of [Objects].
func (g Graph) Evaluate(subject index.Subject, context map[string]any, now time.Time) Answers {
	e := evaluation{schema: g.Schema, subject: subject, tuples: map[fact][]index.Tuple{}, verdicts: map[[2]string]Verdict{}}
	failing := false
	for _, t := range g.Tuples {
		if !expired(t, now) {
			f, v := fact{t.Object, t.Relation, nil}, Judge(t, context)
			e.tuples[f], e.verdicts[[2]string{t.Caveat, t.Context}] = append(e.tuples[f], t), v
			failing = failing || v == Failing
		}
	}
	var a Answers
	a.worst.lower, a.best.upper = e.alternate(index.Denied)
	if a.best.lower, a.worst.upper = a.worst.lower, a.best.upper; failing {
		a.best.lower, a.worst.upper = e.alternate(index.Allowed)
	}
	a.evaluation = e
	return a
}

// alternate is the alternating fixpoint: assuming too little of what is excluded
// gives too much, and the other way round. A failing caveat counts as failure in
// the lower bound, and as the opposite in the upper, which the lower subtracts.
func (e *evaluation) alternate(failure index.Access) (lower, upper facts) {
	for lower = (facts{}); ; {
		upper = e.leastFixpoint(index.Allowed-failure, lower)
		next := e.leastFixpoint(failure, upper)
		if maps.Equal(next, lower) {
			return lower, upper
		}
		lower = next
	}
}

type evaluation struct {
	schema   *Schema
	subject  index.Subject
	verdicts map[[2]string]Verdict // by caveat and context
	tuples   map[fact][]index.Tuple
	whole    map[fact][]index.Tuple // if tuples are only some of them

	failure        index.Access // what a failing caveat counts as
	known, assumed facts
	changed        bool
}

func (e *evaluation) leastFixpoint(failure index.Access, assumed facts) facts {
	e.failure, e.known, e.assumed = failure, facts{}, assumed
	for e.changed = true; e.changed; {
		e.changed = false
		for _, o := range Objects() {
			d := e.schema.Types[o.Type]
			for name := range d.Relations {
				e.learn(fact{o, name, nil}, e.relation(o, name))
			}
			for name, expr := range d.Permissions {
				e.learn(fact{o, name, nil}, e.expr(o, expr))
			}
		}
	}
	return e.known
}

func (e *evaluation) learn(f fact, access index.Access) {
	if f.name != "" && e.subject == (index.Subject{Type: f.object.Type, ID: f.object.ID, Relation: f.name}) {
		access = index.Allowed
	}
	if access > e.known[f] {
		e.known[f], e.changed = access, true
	}
}

func (e *evaluation) relation(o index.Object, name string) (access index.Access) {
	for _, t := range e.tuples[fact{o, name, nil}] {
		switch s := t.Subject; {
		case s.Relation != "":
			access = max(access, min(e.caveat(t), e.on(s, s.Relation)))
		case e.subject.Relation == "" && s.Type == e.subject.Type && (s.ID == e.subject.ID || s.ID == "*"):
			access = max(access, e.caveat(t))
		}
	}
	return access
}

func (e *evaluation) on(s index.Subject, name string) index.Access {
	return e.known[fact{index.Object{Type: s.Type, ID: s.ID}, name, nil}]
}

func (e *evaluation) expr(o index.Object, x *Expr) index.Access {
	switch x.Op {
	case "+":
		return max(e.expr(o, x.Left), e.expr(o, x.Right))
	case "&":
		return min(e.expr(o, x.Left), e.expr(o, x.Right))
	case "-":
		e.learn(fact{o, "", x}, e.expr(o, x.Right))
		return min(e.expr(o, x.Left), index.Allowed-e.assumed[fact{o, "", x}])
	case "any", "all":
		var each []index.Access
		for _, t := range e.tuples[fact{o, x.Name, nil}] {
			each = append(each, min(e.caveat(t), e.on(t.Subject, x.Target)))
		}
		if len(each) == 0 || x.Op == "all" && len(each) < len(e.whole[fact{o, x.Name, nil}]) {
			return index.Denied
		} else if x.Op == "all" {
			return slices.Min(each)
		}
		return slices.Max(each)
	case "self":
		if e.subject == (index.Subject{Type: o.Type, ID: o.ID}) {
			return index.Allowed
		}
	case "name":
		return e.known[fact{o, x.Name, nil}]
	}
	return index.Denied
}

func (e *evaluation) caveat(t index.Tuple) index.Access {
	if t.Caveat == "" {
		return index.Allowed
	}
	return [...]index.Access{False: index.Denied, Undecided: index.Conditional, Failing: e.failure, True: index.Allowed}[e.verdicts[[2]string{t.Caveat, t.Context}]]
}
