package index

import (
	"slices"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// No view of a revision is judged at an earlier time than the revision's own. So a
// tuple that has expired by then is absent from every view of it and of all later
// ones, and can be left out of them. Earlier revisions keep it, as they keep any
// deleted tuple, until their history is collected.
//
// Since that changes no answer, it is not a change: it needs no approval, and is in
// neither the revision's delta nor the audit log. Both had the expiry with the grant.

// collectExpired removes those of a sweep's tuples that have expired. The others have
// been renewed or deleted since they were found.
func (w *writer) collectExpired() error {
	if w.rules < rules3 || len(w.tx.Sweep.Expired) == 0 {
		return nil
	}
	forms, edits := expiringForms(w.schema.plan), edits{}
	tuples := slices.SortedFunc(slices.Values(w.tx.Sweep.Expired), func(a, b [3]uint32) int { return slices.Compare(a[:], b[:]) })
	for _, t := range slices.Compact(tuples) {
		if !w.charge(tupleWork) {
			break
		}
		expires, err := forms.expiryOf(&w.txn.Reader, t)
		if err != nil {
			return err
		} else if !(guard.Guard{Expires: expires}).Expired(w.state.time) {
			continue
		}
		f := forms[bitmap.Space(t[0])]
		edits.add(f.Guarded, &change{object: t[1], subject: t[2]}, true)
		w.txn.SetValue(f.Guards, t[1], t[2], "")
		w.state.tuples--
		w.state.sweeping.deleted = w.state.Revision
	}
	edits.write(w.txn)
	return nil
}

// expiring are the forms whose tuples may expire, by their spaces of guards.
type expiring map[bitmap.Space]*plan.Form

func expiringForms(p *plan.Plan) expiring {
	forms := expiring{}
	for _, f := range p.Forms {
		if mayExpire(f) {
			forms[f.Guards] = f
		}
	}
	return forms
}

func mayExpire(f *plan.Form) bool {
	for _, a := range f.Allowed {
		if a.Expiration {
			return true
		}
	}
	return false
}

// expiryOf returns when a tuple expires, which is zero if it is absent or never does.
func (e expiring) expiryOf(r *bitmap.Reader, t [3]uint32) (time.Time, error) {
	f := e[bitmap.Space(t[0])]
	if f == nil {
		return time.Time{}, nil
	}
	stored := r.Value(f.Guards, t[1], t[2])
	if stored == "" {
		return time.Time{}, outcome(r, nil)
	}
	g, err := guard.Decode(stored)
	return g.Expires, err
}
