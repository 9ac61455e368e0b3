package index

import (
	"context"
	"strings"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// A Sweep takes out of the dictionaries the names that no retained revision uses.
//
// Ids must be the same on every replica, and replicas collect their history at
// their own pace, so this goes through the log, in two steps. One sweep condemns
// the names that no tuple has. Writing a tuple keeps its names. The next sweep,
// a whole history later, forgets those that are still condemned.
//
// A sweep from [Expiries] takes out expired tuples instead.
type Sweep struct {
	// Scanned is the revision up to which Unused has what deletions left behind.
	Scanned uint64 `json:"scanned"`
	// After is the time of the sweep before. If that is no longer so, it does nothing.
	After  int64               `json:"after"`
	Unused map[uint32][]uint32 `json:"unused,omitempty"` // ids, by dictionary
	// Expired are tuples to remove, each as its form's space of guards, its object and
	// its subject. Rules before 3 ignore them.
	Expired [][3]uint32 `json:"expired,omitempty"`
}

// noSweep is the After of a sweep that leaves names alone, under any rules.
const noSweep = -1

// sweeping is what a tenant's state says of its sweeps.
type sweeping struct {
	deleted   uint64 // the last revision to delete a tuple
	scanned   uint64
	condemned uint64 // the revision of the last sweep, if it condemned any
	floor     uint64 // the revisions before it may have lost names
	time      int64  // of the last sweep, in Unix seconds
}

const maxCondemned = 1_000_000 // by one sweep

// Sweep returns the sweep that is due, or nil. It reads all of the view's tuples.
func (v View) Sweep(ctx context.Context) (*Sweep, error) {
	s := v.state.sweeping
	if s.condemned == 0 && s.deleted <= s.scanned || v.now.Sub(time.Unix(s.time+1, 0)) < v.history {
		return nil, nil
	}
	c, r, err := v.compiled()
	if err != nil {
		return nil, err
	}
	sweep, room := &Sweep{Scanned: v.state.Revision, After: s.time, Unused: map[uint32][]uint32{}}, maxCondemned
	for entry := range r.Size(spaces.Catalog) {
		if !strings.HasPrefix(r.Name(spaces.Catalog, entry), plan.TypeEntry) {
			continue
		}
		names := plan.FirstSpace(entry)
		spared := inUse(r, c.plan, names).Or(r.Get(spaces.Condemned, uint32(names)))
		for id := range r.Size(names) {
			if spared.Contains(id) {
				continue
			} else if name := r.Name(names, id); name == "" || !r.Knows(names, name) {
				continue // it is forgotten, or of a transaction that may yet be refused
			} else if room--; room < 0 {
				sweep.Scanned = 0
				break
			}
			sweep.Unused[uint32(names)] = append(sweep.Unused[uint32(names)], id)
		}
		if err := outcome(r, ctx.Err()); err != nil {
			return nil, err
		}
	}
	return sweep, outcome(r, nil)
}

// spacesOf returns the spaces that have a set for each id of a dictionary that is in a tuple.
func spacesOf(p *plan.Plan, names bitmap.Space) (found []bitmap.Space) {
	for _, f := range p.Forms {
		if f.Object.Names == names {
			found = append(found, f.Plain.Forward, f.Guarded.Forward)
		}
		if f.Subject.Names == names && !f.Wildcard {
			found = append(found, f.Plain.Reverse, f.Guarded.Reverse)
		}
	}
	return found
}

func inUse(r *bitmap.Reader, p *plan.Plan, names bitmap.Space) bitmap.Set {
	var ids bitmap.Union
	for _, space := range spacesOf(p, names) {
		for id := range r.Scan(space, 0) {
			ids.Add(id)
		}
	}
	return ids.Set()
}

func (w *writer) sweep() error {
	s := &w.state.sweeping
	if w.tx.Sweep == nil {
		return nil
	} else if err := w.collectExpired(); err != nil || w.tx.Sweep.After != s.time {
		return err
	}
	for names, ids := range w.txn.Scan(spaces.Condemned, 0) {
		w.forgotten = append(w.forgotten, forgotten{bitmap.Space(names), ids})
	}
	for _, f := range w.forgotten {
		w.txn.Put(spaces.Condemned, uint32(f.names), bitmap.Set{})
	}
	s.floor, s.condemned, s.scanned, s.time = max(s.floor, s.condemned), 0, w.tx.Sweep.Scanned, w.state.time.Unix()
	for names, ids := range w.tx.Sweep.Unused {
		unused := bitmap.Of(ids...)
		for _, space := range spacesOf(w.schema.plan, bitmap.Space(names)) {
			unused = unused.AndNot(w.txn.Holders(space, unused))
		}
		if w.txn.Put(spaces.Condemned, names, unused); !unused.IsEmpty() {
			s.condemned = w.state.Revision
		}
	}
	return nil
}

// keepName adds the edit that keeps a name, if it is condemned.
func (w *writer) keepName(t *plan.Type, id uint32, edits edits) {
	if w.txn.Get(spaces.Condemned, uint32(t.Names)).Contains(id) {
		edits.addOne(spaces.Condemned, uint64(t.Names)<<32|uint64(id), true)
	}
}

// forgotten are names that go once their transaction is in its batch.
type forgotten struct {
	names bitmap.Space
	ids   bitmap.Set
}
