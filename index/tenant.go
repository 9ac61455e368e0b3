package index

import (
	"fmt"
	"math"
	"sync/atomic"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/audit"
)

type tenant struct {
	id        uint32
	sets      *bitmap.Namespace
	collected uint64 // the horizon of the last Collect, which a sweep may have raised since
	scrubbed  uint64 // its forgettingsCounter at the last Scrub

	// newest moves only after the store and its cache hold the revision, which
	// is what makes a transaction appear whole.
	newest atomic.Pointer[state]

	plans plans
}

func openTenant(store *bitmap.Store, id uint32) (*tenant, error) {
	sets, err := store.Namespace(id)
	if err != nil {
		return nil, err
	}
	t := &tenant{id: id, sets: sets}
	s, err := t.stateAt(math.MaxUint64)
	if err != nil {
		return nil, err
	}
	r := sets.At(s.Revision)
	if s.audit, s.recorded, err = audit.ReadHead(&r); err != nil {
		return nil, err
	}
	t.newest.Store(s)
	t.collected = sets.Horizon()
	sets.RaiseHorizon(s.sweeping.floor)
	return t, r.Err()
}

func (t *tenant) stateAt(revision uint64) (*state, error) {
	r := t.sets.At(revision)
	return readState(&r)
}

// search returns the last retained state up to a revision that is not past some
// point, or nil if all are. Once past, later states must be too.
func (t *tenant) search(last uint64, past func(*state) bool) (*state, error) {
	var found *state
	if r := t.sets.At(last); r.Err() != nil {
		return nil, outcome(&r, nil)
	}
	for first := max(t.sets.Horizon(), 1); first <= last; {
		s, err := t.stateAt(first + (last-first)/2)
		switch {
		case err != nil:
			return nil, fmt.Errorf("search history: %w", err)
		case past(s):
			last = s.Revision - 1
		default:
			found, first = s, s.Revision+1
		}
	}
	return found, nil
}
