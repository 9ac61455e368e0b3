package eval

import (
	"slices"
	"time"

	"github.com/rosette-index/rosette/index/internal/plan"
)

// Progress is what a listing has solved, for the page that comes after it.
type Progress struct {
	node      *plan.Node
	subject   Subject
	solutions map[solutionKey]*solution

	// Its guards were judged at now, and none of those that passed ends before expires.
	now, expires time.Time

	assumed mode
	lacks   map[string]*cause
	partial bool
}

// Pause ends a listing, and returns its progress with the bytes that takes, up to a limit.
// It keeps what was solved whole, and how far each attempt at that got. So every page stakes
// only what it costs itself, and together they come to the end.
func (l *Listing) Pause(limit int) (_ *Progress, size int) {
	const overhead = 256
	for _, s := range l.solutions {
		if !s.whole {
			*s = solution{begun: s.begun}
		}
		bytes := 0
		for _, objects := range slices.Concat(s.held, s.begun.held, s.begun.fresh) {
			bytes += overhead + objects.Bytes()
		}
		if size+bytes <= limit {
			size += bytes
		} else {
			*s = solution{}
		}
	}
	p := &Progress{l.node, l.Subject, l.solutions, l.Now, l.Expires, l.assumed, l.lacks, l.partial}
	l.solutions = nil
	return p, size + overhead*(len(p.solutions)+len(p.lacks))
}

// Resume has a new listing take up the progress of one with the same revision and context,
// if that is of the same question, and nothing has expired since.
func (l *Listing) Resume(p *Progress) {
	if p.node == l.node && p.subject == l.Subject && !l.Now.Before(p.now) && (p.expires.IsZero() || l.Now.Before(p.expires)) {
		l.solutions, l.Expires, l.assumed, l.lacks, l.partial = p.solutions, p.expires, p.assumed, p.lacks, p.partial
	}
}
