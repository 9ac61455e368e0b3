package eval

import (
	"maps"
	"slices"

	"github.com/rosette-index/rosette/index/internal/plan"
)

// undecidedGap is the gap that a conditional answer lies in.
var undecidedGap = gap{0, unknownsHold | upperBound}

// Missing returns, in order, the parameters that a conditional answer lacks. What
// it finds on the way serves for other objects.
func (i *Inquiry) Missing(n *plan.Node, object uint32) ([]string, error) {
	root, queue := i.trace(i.steps, vertex{n, object}, undecidedGap)
	before := map[*step][]*step{}
	for _, s := range queue {
		for _, b := range s.blames {
			s.lack(b.missing)
		}
		for _, next := range s.next {
			s.lack(next.missing)
			before[next] = append(before[next], s)
		}
	}
	// Only on a cycle is there more to pass on.
	for ; len(queue) > 0 && !i.stopped(); queue = queue[1:] {
		for _, s := range before[queue[0]] {
			if s.lack(queue[0].missing) {
				queue = append(queue, s)
			}
		}
	}
	return slices.Clone(root.missing), i.err
}

// lack adds to the parameters that a step lacks, and reports whether any was new.
func (s *step) lack(names []string) (grew bool) {
	for _, name := range names {
		if at, found := slices.BinarySearch(s.missing, name); !found {
			s.missing, grew = slices.Insert(s.missing, at, name), true
		}
	}
	return grew
}

// commonLack returns what every conditional result of a lookup lacks, if that is
// plain without a trace: it has met every guard that a trace could, and all that are
// undecided lack the same. A check stops too early to tell.
func (q *Query) commonLack() ([]string, bool) {
	if len(q.lacks) == 1 && !q.partial {
		for _, c := range q.lacks {
			return slices.Clone(c.missing), true
		}
	}
	return nil, false
}

// Lacks tells which parameters the conditional subjects of one vertex lack.
type Lacks struct {
	query   *Query
	root    vertex
	names   []string   // in order
	lacking []Audience // by name; nil until it is needed
}

// Lacks is for the subjects that the roll has found.
func (r *Roll) Lacks() *Lacks { return &Lacks{query: r.query, root: r.root} }

// Missing returns, in order, the parameters that a conditional subject lacks.
func (l *Lacks) Missing(subject uint32) (missing []string, _ error) {
	if common, ok := l.query.commonLack(); ok {
		return common, nil
	} else if l.lacking == nil {
		l.solve()
	}
	for at, name := range l.names {
		if l.lacking[at].Contains(subject) {
			missing = append(missing, name)
		}
	}
	return missing, l.query.err
}

// solve traces for all subjects at once. Each flows down from the root, through the
// steps that are open for it.
func (l *Lacks) solve() {
	i := l.query.inquire(false)
	root, steps := i.trace(i.steps, l.root, undecidedGap)
	var cells []*cell
	for _, s := range slices.Backward(steps) {
		cells = append(cells, &s.cell)
		for _, next := range s.next {
			s.onward = append(s.onward, &next.cell)
		}
	}
	root.arriving.add(everyone)
	i.spread(cells)

	lacking := map[string]*audienceUnion{}
	for _, s := range steps {
		for _, b := range s.blames {
			subjects := b.subjects.and(s.has)
			for _, name := range b.missing {
				if lacking[name] == nil {
					lacking[name] = new(audienceUnion)
				}
				lacking[name].add(subjects)
			}
		}
	}
	l.names, l.lacking = slices.Sorted(maps.Keys(lacking)), make([]Audience, len(lacking))
	for at, name := range l.names {
		l.lacking[at] = lacking[name].audience()
	}
}
