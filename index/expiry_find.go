package index

import (
	"cmp"
	"container/heap"
	"context"
	"slices"
	"time"

	"github.com/rosette-index/rosette/bitmap"
)

// Expiries finds the expired tuples of one tenant, for sweeps to remove. The zero
// value is ready. It is not for concurrent use, and may be dropped at any time.
//
// It reads the tenant's expiring tuples once, and remembers those that expire first.
// From then on it reads only what each revision changed. It starts again when it has
// run out, and since it remembers a fixed share of the tenant, all its reading comes
// to a fixed amount for each tuple that is written.
type Expiries struct {
	seen  Version
	queue deadlines
	// If cut is set, the queue may lack the tuples that expire from horizon on.
	cut     bool
	horizon int64
	due     []deadline // taken from the queue, and not known to be removed yet
	scans   int        // how often it has started afresh
}

const (
	maxExpiredPerSweep = 2000
	// Fewer than fewExpired slow no read down, and are not worth a revision at once.
	fewExpired = 100
	// The queue keeps one in queueShare of the tenant's tuples, and at least minQueue.
	queueShare = 16
	minQueue   = 2 * maxExpiredPerSweep
)

// Sweep returns the sweep that is due in the newest view of the tenant, or nil, and
// whether another would follow it at once. While only a few tuples have expired, they
// are left for the time of grace, in which an explanation can still name them.
func (e *Expiries) Sweep(ctx context.Context, v View, grace time.Duration) (sweep *Sweep, more bool, err error) {
	if v.Timeless() {
		*e = Expiries{seen: v.Version()}
		return nil, false, nil
	}
	c, r, err := v.compiled()
	if err != nil {
		return nil, false, err
	}
	s := expirySearch{Expiries: e, ctx: ctx, view: v, reader: r, forms: expiringForms(c.plan)}
	if !s.follow() {
		s.scan()
	}
	if s.takeDue(); s.worthwhile(grace) {
		e.due = slices.DeleteFunc(e.due, s.outdated)
		s.takeDue()
	}
	if err := cmp.Or(s.err, outcome(r, ctx.Err())); err != nil {
		*e = Expiries{}
		return nil, false, err
	}
	if more = s.queueIsDue() || s.ranOut(); !s.worthwhile(grace) {
		return nil, more, nil
	}
	sweep = &Sweep{After: noSweep}
	for _, d := range e.due {
		sweep.Expired = append(sweep.Expired, d.tuple)
	}
	return sweep, more, nil
}

// An expirySearch is one call of Sweep.
type expirySearch struct {
	*Expiries
	ctx    context.Context
	view   View
	reader *bitmap.Reader
	forms  expiring
	err    error
}

// follow notes what has been written since the last call, and reports whether that will do.
func (s *expirySearch) follow() bool {
	from, to := s.seen, s.view.Version()
	if from.Epoch != to.Epoch || from.Revision > to.Revision || s.ranOut() {
		return false
	}
	for revision := from.Revision + 1; revision <= to.Revision && s.ctx.Err() == nil; revision++ {
		then := s.view.tenant.sets.At(revision)
		for part := uint32(1); ; part++ {
			tuples, err := readPart(&then, part)
			if err != nil {
				return false // as when it has left the history
			} else if len(tuples) == 0 {
				break
			}
			for _, t := range tuples {
				if tuple := [3]uint32{uint32(t.form), t.object, t.subject}; !t.deleted {
					s.add(tuple, s.expiryOf(tuple))
				}
			}
		}
	}
	s.seen = to
	return true
}

// scan starts afresh, from all the tuples that may expire.
func (s *expirySearch) scan() {
	*s.Expiries = Expiries{seen: s.view.Version(), scans: s.scans + 1}
	rows := scanner{reader: s.reader}
	for _, f := range s.forms {
		rows.scan(f, f.Guarded, func(found row) bool {
			s.add([3]uint32{uint32(f.Guards), found.object, found.subject}, found.guard.Expires)
			return s.ctx.Err() == nil
		})
		s.err = cmp.Or(s.err, rows.failure())
	}
}

func (s *expirySearch) expiryOf(tuple [3]uint32) time.Time {
	expires, err := s.forms.expiryOf(s.reader, tuple)
	s.err = cmp.Or(s.err, err)
	return expires
}

func (s *expirySearch) add(tuple [3]uint32, expires time.Time) {
	d := deadline{secondOf(expires), tuple}
	if expires.IsZero() || s.cut && d.second >= s.horizon {
		return
	}
	heap.Push(&s.queue, d)
	if keep := max(minQueue, int(s.view.Size()/queueShare)); len(s.queue) > 2*keep {
		slices.SortFunc(s.queue, func(a, b deadline) int { return cmp.Compare(a.second, b.second) }) // which is a heap too
		s.queue, s.cut, s.horizon = s.queue[:keep], true, s.queue[keep].second
	}
}

// outdated reports whether a tuple has been removed or renewed.
func (s *expirySearch) outdated(d deadline) bool {
	expires := s.expiryOf(d.tuple)
	return expires.IsZero() || secondOf(expires) != d.second
}

func (s *expirySearch) takeDue() {
	for len(s.due) < maxExpiredPerSweep && s.queueIsDue() {
		if d := heap.Pop(&s.queue).(deadline); !s.outdated(d) {
			s.due = append(s.due, d)
		}
	}
}

func (s *expirySearch) queueIsDue() bool {
	return len(s.queue) > 0 && s.queue[0].second <= s.view.now.Unix()
}

// ranOut reports whether tuples may have expired that only a scan would find.
func (s *expirySearch) ranOut() bool {
	return s.cut && len(s.queue) == 0 && s.horizon <= s.view.now.Unix()
}

func (s *expirySearch) worthwhile(grace time.Duration) bool {
	last := s.view.now.Add(-grace).Unix()
	return len(s.due) >= fewExpired || slices.ContainsFunc(s.due, func(d deadline) bool { return d.second <= last })
}

// A deadline is a tuple, as in [Sweep.Expired], and the Unix second by which it has expired.
type deadline struct {
	second int64
	tuple  [3]uint32
}

func secondOf(expires time.Time) int64 { return expires.Add(time.Second - 1).Unix() }

// deadlines are a heap, with the earliest first.
type deadlines []deadline

func (h deadlines) Len() int           { return len(h) }
func (h deadlines) Less(i, j int) bool { return h[i].second < h[j].second }
func (h deadlines) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *deadlines) Push(d any)        { *h = append(*h, d.(deadline)) }

func (h *deadlines) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
