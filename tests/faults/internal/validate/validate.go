// Package validate judges the history of a tenant by the model.
package validate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rosette-index/rosette/tests/faults/internal/model"
)

// History returns what is wrong with a history, in which no answer may be more
// out of date than staleness.
func History(h model.History, staleness time.Duration) error {
	var f findings
	f.checkOutcomes(h)
	if line, whole := f.replay(h); whole {
		for _, r := range h.Reads {
			if r.Outcome == model.Succeeded {
				f.checkRead(r, line, staleness)
			}
		}
	}
	f.checkLinearizable(h)
	if err := errors.Join(f.list...); err != nil {
		return fmt.Errorf("tenant %s:\n%w", h.Tenant, err)
	}
	return nil
}

// findings keeps the first few of each kind, since one bug breaks many operations.
type findings struct {
	list   []error
	counts map[string]int
}

func (f *findings) add(kind, format string, args ...any) {
	if f.counts == nil {
		f.counts = map[string]int{}
	}
	if f.counts[kind]++; f.counts[kind] <= 3 {
		f.list = append(f.list, fmt.Errorf("%s: %s", kind, fmt.Sprintf(format, args...)))
	}
}

func (f *findings) checkOutcomes(h model.History) {
	for _, w := range h.Writes {
		switch {
		case w.Outcome == model.Unexpected:
			f.add("unexpected error", "%v: %s", w, w.Error)
		case w.Outcome == model.Succeeded && !w.Kept:
			f.add("lost write", "%v left no receipt", w)
		case (w.Outcome == model.Refused || w.Outcome == model.Unmet) && w.Kept:
			f.add("refused write applied", "%v was told %q", w, w.Error)
		case w.ID != 0 && !slices.Equal(w.Recorded, map[bool][]uint64{true: {w.Revision}}[w.Kept]):
			f.add("not recorded once", "%v has audit records of the revisions %v", w, w.Recorded)
		}
	}
	for _, r := range h.Reads {
		if r.Outcome == model.Unexpected {
			f.add("unexpected error", "%v: %s", r, r.Error)
		}
	}
}

// A step is a state, and the write that made it.
type step struct {
	model.State
	write model.Write
	// superseded is the first write to be acknowledged with a later revision.
	superseded *model.Write
}

// replay returns the states that the kept writes make, the initial one first,
// and whether they account for every revision.
func (f *findings) replay(h model.History) ([]step, bool) {
	kept := slices.DeleteFunc(slices.Clone(h.Writes), func(w model.Write) bool { return !w.Kept })
	slices.SortFunc(kept, func(a, b model.Write) int { return cmp.Compare(a.Revision, b.Revision) })
	line := []step{{State: model.Initial}}
	for _, w := range kept {
		last := line[len(line)-1]
		if w.Revision != last.Revision+1 {
			f.add("not exactly once", "%v follows revision %d", w, last.Revision)
			return nil, false
		} else if !last.Admits(w.Change) {
			f.add("precondition ignored", "%v was applied to %v", w, last.State)
		}
		line = append(line, step{State: last.After(w.Change), write: w})
	}
	if last := line[len(line)-1]; last.State != h.Final {
		f.add("not exactly once", "the writes make %v, but the tenant ended at %v", last.State, h.Final)
	}
	var first *model.Write
	for i := len(line) - 1; i >= 0; i-- {
		line[i].superseded = first
		if w := &line[i].write; w.Outcome == model.Succeeded && (first == nil || w.End < first.End) {
			first = w
		}
	}
	return line, true
}

// checkRead compares every answer with the replay, so two reads of one snapshot
// cannot differ unnoticed.
func (f *findings) checkRead(r model.Read, line []step, staleness time.Duration) {
	if r.Saw.Revision < model.Initial.Revision || r.Saw.Revision > line[len(line)-1].Revision {
		f.add("wrong answer", "%v saw %v, which no write made", r, r.Saw)
		return
	}
	s := line[r.Saw.Revision-model.Initial.Revision]
	switch {
	case r.Saw != s.State:
		f.add("wrong answer", "%v saw %v, and the writes make %v", r, r.Saw, s.State)
	case r.End < s.write.Start:
		f.add("wrong answer", "%v saw %v before it began", r, s.write)
	case r.Bound == model.AtLeast && s.Revision < r.Point.Revision, r.Bound == model.Exactly && s.Revision != r.Point.Revision:
		f.add("bound not met", "%v saw revision %d, and %s is revision %d", r, s.Revision, r.Point.Text, r.Point.Revision)
	case s.superseded == nil:
	case r.Bound == model.FullyConsistent && s.superseded.End < r.Start:
		f.add("stale read", "%v saw revision %d, after %v", r, s.Revision, s.superseded)
	case r.Bound == model.MinimizeLatency && s.superseded.End+staleness < r.Start:
		f.add("too stale", "%v saw revision %d, %v after %v", r, s.Revision, r.Start-s.superseded.End, s.superseded)
	}
}
