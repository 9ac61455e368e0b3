package index

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/closure"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/spaces"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// A writer applies one transaction. It decides everything from the transaction,
// its time and the stored state, so that every replica decides alike.
type writer struct {
	tx      *Transaction
	txn     *bitmap.Txn
	rules   Rules
	now     time.Time
	revises bool // it makes a revision
	trying  bool // it is a trial

	state       state
	old, schema *compiled
	sizeBefore  uint64
	result      Result

	passedOver int
	changes    []change
	novel      uint64 // how many of them have a name that is new, and so are new tuples
	delta      deltaWriter
	nesting    map[bitmap.Space][]closure.Change
	closures   closure.Maintainer

	tenant     string
	recorder   *recorder
	audited    []change // the first few that it has made
	privileged string   // why it needs approval, if it does
	forgotten  []forgotten
}

func newWriter(b *Batch, name string, d *draft, tx *Transaction, now time.Time) *writer {
	w := &writer{tenant: name, recorder: &b.recorder, tx: tx, rules: b.rules, state: *d.state, old: d.schema, schema: d.schema}
	if tx.Fork {
		w.state.forks = append(slices.Clip(w.state.forks), fork{w.state.Epoch, w.state.Revision})
		w.state.Epoch = now.UnixNano()
	}
	if w.now, w.revises = b.timeOf(d, now).Round(0), tx.revises() || w.state.Revision == 0; w.revises {
		w.state.Revision++
		w.state.time = w.now
	}
	if tx.Sequence != 0 {
		w.state.Sequence, w.state.sequenced = tx.Sequence, w.state.Revision
	}
	w.state.feed = w.state.feed.after(tx, w.state.Revision)
	w.txn = b.sets.Begin(d.sets, w.state.Revision)
	return w
}

func (w *writer) inTurn(steps ...func() error) error {
	for _, step := range steps {
		if err := cmp.Or(step(), w.txn.Err()); err != nil {
			return err
		}
	}
	return nil
}

// commit runs the transaction, and adds it to its batch or takes it back.
func (w *writer) commit() error {
	records := w.state.audit.Number
	err := w.inTurn(w.recordEvents, w.revise, w.keepProposals, w.erase, w.keepFingerprint)
	if err != nil {
		w.txn.Abort()
		return w.blame(err)
	}
	if w.state.audit.Number != records {
		w.state.recorded = w.now
	}
	for _, f := range w.forgotten {
		w.charge(f.ids.Len() * tupleWork)
	}
	if len(w.forgotten) > 0 {
		spaces.SetCounter(w.txn, spaces.ForgettingsCounter, spaces.Counter(&w.txn.Reader, spaces.ForgettingsCounter)+1)
	}
	return w.blame(w.txn.Commit())
}

// blame puts a failure to read first, since a refusal that rests on one is no refusal.
func (w *writer) blame(err error) error {
	if readErr := w.txn.Err(); errors.Is(readErr, bitmap.ErrFull) || errors.Is(readErr, bitmap.ErrTooLarge) {
		return refuse(OverLimit, "%v", readErr)
	} else if readErr != nil {
		return readErr
	}
	return err
}

func (w *writer) revise() error {
	if !w.revises {
		return nil
	}
	w.sizeBefore = w.state.tuples
	if err := w.inTurn(w.change, w.requireApproval, w.sweep, w.checkQuota); err != nil {
		return err
	}
	w.keepSchema()
	if err := w.recordChange(); err != nil {
		return err
	}
	w.txn.SetValue(spaces.Meta, spaces.StateValue, 0, w.state.encode())
	return nil
}

// change is the part of a transaction that a trial has too.
func (w *writer) change() error {
	err := w.inTurn(w.checkPreconditions, w.replaceSchema, w.resolveUpdates, w.resolveDeletion, w.writeChanges, w.checkOrphans, w.checkQuotaEarly, w.maintainClosures)
	if err == nil {
		w.delta.finish(w.txn, w.tx.Author.Metadata)
	}
	return err
}

// checkOrphans refuses a new schema that does not allow a stored tuple. Expired
// tuples are absent, so they are dropped instead.
func (w *writer) checkOrphans() error {
	// This, or building a closure, may read every tuple.
	if w.schema == w.old || !w.charge(int(w.state.tuples)*tupleWork) {
		return nil
	}
	s := scanner{reader: &w.txn.Reader}
	for _, f := range w.old.plan.Forms {
		for found := range s.rows(w.narrowed(f)) {
			t := found.tuple(&w.txn.Reader)
			_, e := w.admit(&t)
			switch {
			case e == nil:
			case found.guard.Expired(w.state.time):
				w.changes = append(w.changes, deletionOf(found))
			default:
				e.Reason, e.Tuple = OrphanedTuple, t.String()
				e.Message = "the new schema would orphan the stored tuple " + syntax.Quote(e.Tuple) + ": " + e.Message
				return e
			}
		}
		if err := s.failure(); err != nil {
			return err
		}
	}
	return w.writeChanges()
}

// narrowed returns a copy of an old form that has only the kinds of tuple, plain
// or guarded, that the new schema may not allow, so that no others are read.
func (w *writer) narrowed(old *plan.Form) *plan.Form {
	var form *plan.Form
	if t := w.schema.plan.Types[old.Object.Name]; t != nil {
		form = t.Form(old.Relation, old.Subject.Name, old.SubjectRelation, old.Wildcard)
	}
	suspect := *old
	suspect.HasPlain, suspect.HasGuarded = false, false
	for _, a := range old.Allowed {
		switch {
		case form != nil && form.Allows(a.Caveat, a.Expiration) &&
			(a.Caveat == "" || w.old.plan.Caveats[a.Caveat].Signature() == w.schema.plan.Caveats[a.Caveat].Signature()):
		case a.Caveat == "" && !a.Expiration:
			suspect.HasPlain = true
		default:
			suspect.HasGuarded = true
		}
	}
	return &suspect
}
