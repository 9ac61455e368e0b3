package index

import (
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/eval"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A View is one revision of one tenant, under that revision's schema. It holds
// no resources, and is safe for concurrent use.
type View struct {
	tenant  *tenant // nil if it does not exist
	state   *state
	now     time.Time
	history time.Duration
	trial   *trial

	meter    *Meter
	strategy eval.Strategy // set only by tests
}

var noState = &state{}

// View returns the newest revision of a tenant. Tuples that have expired by now
// are absent from it, as are those that had by its last transaction, should that have
// a later time. A tenant that does not exist is empty, at revision 0.
func (db *DB) View(tenant string, now time.Time) View {
	v := View{tenant: db.tenant(tenant), state: noState, now: now, history: db.history}
	if v.tenant != nil {
		v.state = v.tenant.newest.Load()
		v.now = v.state.notBefore(now)
	}
	return v
}

// Now returns the time by which the view judges expiry.
func (v View) Now() time.Time { return v.now }

// Timeless reports whether the view's answers are the same at any time, since its
// schema lets no tuple expire.
func (v View) Timeless() bool {
	c, _, err := v.compiled()
	return err == nil && !slices.ContainsFunc(c.plan.Forms, mayExpire)
}

// Empty returns the view of a tenant that does not exist.
func Empty() View { return View{state: noState} }

// Version returns the view's place in its tenant's history.
func (v View) Version() Version { return v.state.Version }

// Diverges reports whether a version is certainly not in the view's past or
// future: it is another tenant's, or was lost to a [Transaction.Fork]. One
// without an epoch is taken to be of the view's own.
func (v View) Diverges(from Version) bool {
	if from.Revision == 0 || from.Epoch == 0 || v.state.Revision == 0 || from.Epoch == v.state.Epoch {
		return false
	}
	return !slices.ContainsFunc(v.state.forks, func(f fork) bool { return f.epoch == from.Epoch && from.Revision <= f.last })
}

// Size returns how many tuples the tenant stores, with the expired ones that no
// sweep has removed yet.
func (v View) Size() uint64 { return v.state.tuples }

// At returns the view of an earlier revision.
func (v View) At(revision uint64) (View, error) {
	switch {
	case revision == v.state.Revision:
		return v, nil
	case revision > v.state.Revision:
		return View{}, refuse(RevisionUnknown, "revision %d does not exist: the newest is %d", revision, v.state.Revision)
	}
	r := v.tenant.sets.At(revision)
	if errors.Is(r.Err(), bitmap.ErrCollected) {
		return View{}, v.expired("revision", revision)
	}
	next, err := v.tenant.stateAt(revision + 1)
	switch {
	case err != nil:
		return View{}, err
	case v.now.Sub(next.time) > v.history:
		return View{}, v.expired("revision", revision)
	case revision == 0:
		v.tenant, v.state = nil, noState
		return v, nil
	}
	if v.state, err = v.tenant.stateAt(revision); err != nil {
		return View{}, err
	}
	return v, nil
}

// AtSequence returns the view just after the transaction with that sequence.
func (v View) AtSequence(sequence uint64) (View, error) {
	switch {
	case sequence == v.state.Sequence:
		return v.At(v.state.sequenced)
	case sequence > v.state.Sequence:
		return View{}, refuse(RevisionUnknown, "sequence %d has not been applied: the last is %d", sequence, v.state.Sequence)
	case sequence == 0:
		return v.At(0)
	}
	s, err := v.tenant.search(v.state.Revision, func(s *state) bool { return s.Sequence > sequence })
	switch {
	case err != nil:
		return View{}, err
	case s == nil:
		return View{}, v.expired("sequence", sequence)
	case s.Sequence != sequence:
		return View{}, refuse(RevisionUnknown, "sequence %d was skipped", sequence)
	}
	return v.At(s.sequenced)
}

func (v View) expired(what string, number uint64) error {
	return refuse(RevisionExpired, "%s %d is older than the %v of history that is kept", what, number, v.history)
}

// SchemaVersion counts the schemas that the tenant has had, this one included.
func (v View) SchemaVersion() uint64 { return v.state.schema }

// Schema returns the text of the schema, which is empty if none was written.
func (v View) Schema() (string, error) {
	c, _, err := v.compiled()
	if err != nil {
		return "", err
	}
	return c.text, nil
}

// compiled returns the view's schema and a new reader. A tenant that does not
// exist has no reader, and no types for anyone to read about.
func (v View) compiled() (*compiled, *bitmap.Reader, error) {
	if v.tenant == nil {
		return noSchema, nil, nil
	} else if v.trial != nil {
		return v.trial.schema, &v.trial.txn.Reader, nil
	}
	r := v.tenant.sets.At(v.state.Revision)
	c, err := v.tenant.schema(&r, v.state.schema)
	return c, &r, err
}

// Ids for names that have none. They differ, so that two unknown objects are
// not taken for the same one.
const (
	unknownObject  = bitmap.MaxID + 1
	unknownSubject = bitmap.MaxID + 2
)

// idOf returns the id of a well-formed name, or else unknown.
func idOf(r *bitmap.Reader, t *plan.Type, name string, unknown uint32) (uint32, *Error) {
	if e := checkID(name); e != nil {
		return 0, e
	}
	if id, ok := r.ID(t.Names, name); ok {
		return id, nil
	}
	return unknown, nil
}

// Sensitive reports whether the schema marks a permission of a type @sensitive.
// An empty name stands for any.
func (v View) Sensitive(objectType, permission string) bool {
	c, _, err := v.compiled()
	if err != nil {
		return true
	}
	for _, t := range c.plan.Sensitive {
		if (objectType == "" || t[0] == objectType) && (permission == "" || t[1] == permission) {
			return true
		}
	}
	return false
}
