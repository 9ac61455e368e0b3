package index

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/closure"
	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
)

// A change is an update with its names turned into ids.
type change struct {
	form            *plan.Form
	object, subject uint32
	guard           string // encoded
	update          int32  // its index in the transaction, or -1
	op              Op
}

func deletionOf(w row) change {
	return change{form: w.form, object: w.object, subject: w.subject, update: -1, op: Delete}
}

func compareTuples(a, b *change) int {
	if a.form != b.form && a.form.Guards != b.form.Guards {
		return cmp.Compare(a.form.Guards, b.form.Guards)
	}
	return cmp.Compare(uint64(a.object)<<32|uint64(a.subject), uint64(b.object)<<32|uint64(b.subject))
}

// resolveUpdates checks the updates against the schema. Writes go first, so
// that a deletion of a tuple that is also written finds its ids, and conflicts.
func (w *writer) resolveUpdates() error {
	w.changes = make([]change, 0, w.tx.count())
	room := w.room()
	for _, deletions := range []bool{false, true} {
		for i := 0; i < w.tx.count() && w.charge(0); i++ {
			if deletions != (w.tx.op(i) == Delete) {
				continue
			}
			u := w.tx.update(i)
			var e *Error
			if deletions {
				e = w.resolveDelete(i, &u.Tuple)
			} else {
				e = w.resolveWrite(i, u.Op, &u.Tuple)
			}
			if e != nil {
				return e.about(i, u.Tuple)
			} else if room != 0 && w.novel == room {
				return refuse(OverQuota, "the tenant would have more than %d tuples, which is its quota", w.tx.MaxSize)
			}
		}
	}
	return nil
}

func (w *writer) resolveWrite(update int, op Op, t *Tuple) *Error {
	f, e := w.admit(t)
	if e != nil {
		return e
	}
	c := change{form: f, subject: plan.WildcardID, guard: w.guardOf(t).Encode(), update: int32(update), op: op}
	var newObject, newSubject bool
	if c.object, newObject = w.txn.Admit(f.Object.Names, t.Object.ID); !f.Wildcard {
		c.subject, newSubject = w.txn.Admit(f.Subject.Names, t.Subject.ID)
	}
	if newObject || newSubject {
		w.novel++
	}
	w.changes = append(w.changes, c)
	return nil
}

func (w *writer) resolveDelete(update int, t *Tuple) *Error {
	f, e := findForm(w.schema.plan, t)
	if e != nil {
		if f, _ = findForm(w.old.plan, t); f == nil {
			return e
		}
	}
	c := change{form: f, subject: plan.WildcardID, update: int32(update), op: Delete}
	var known bool
	if c.object, known = w.txn.ID(f.Object.Names, t.Object.ID); known && !f.Wildcard {
		c.subject, known = w.txn.ID(f.Subject.Names, t.Subject.ID)
	}
	if known {
		w.changes = append(w.changes, c)
	}
	return nil
}

// writeChanges stores the changes resolved so far. It first works out the edits
// that they make, and then rewrites each set once, in the order of the keys.
func (w *writer) writeChanges() error {
	changes := w.changes
	w.changes = nil
	slices.SortFunc(changes, func(a, b change) int {
		return cmp.Or(compareTuples(&a, &b), cmp.Compare(a.update, b.update))
	})
	edits := edits{}
	for i := 0; i < len(changes) && w.charge(0); i++ {
		c := &changes[i]
		var err error
		if i == 0 || compareTuples(&changes[i-1], c) != 0 {
			err = w.edit(c, edits)
		} else if last := &changes[i-1]; c.op != last.op || c.guard != last.guard || c.op == Create {
			err = w.refuseChange(c, ConflictingUpdates, "the transaction changes it more than once")
		}
		if err != nil {
			return err
		}
	}
	if w.schema == w.old { // or expired tuples may yet make room
		if err := w.checkQuotaEarly(); err != nil {
			return err
		}
	}
	edits.write(w.txn)
	return nil
}

func (w *writer) refuseChange(c *change, reason Reason, message string) error {
	return refuse(reason, "%s", message).about(int(c.update), w.tx.update(int(c.update)).Tuple)
}

// edit compares one change with what is stored.
func (w *writer) edit(c *change, edits edits) error {
	f, txn := c.form, w.txn
	// During a change of schema, what the form allows says nothing of what it holds.
	anything := w.schema != w.old
	wasPlain := (f.HasPlain || anything) && txn.Has(f.Plain.Forward, c.object, c.subject)
	wasGuarded := (f.HasGuarded || anything) && txn.Has(f.Guarded.Forward, c.object, c.subject)
	var stored string
	if wasGuarded {
		stored = txn.Value(f.Guards, c.object, c.subject)
	}

	if c.op == Create && (wasPlain || wasGuarded) {
		g, err := guard.Decode(stored)
		if wasGuarded && err != nil {
			return err
		}
		if !g.Expired(w.state.time) {
			return w.refuseChange(c, TupleExists, "it already exists")
		}
	}

	if was := wasPlain || wasGuarded; was == (c.op == Delete) || c.guard != stored {
		w.afterChange(c, edits)
		if err := w.weigh(c, was, stored); err != nil {
			return err
		}
	}
	if wasPlain || wasGuarded {
		w.state.tuples--
	}
	if c.op != Delete {
		w.state.tuples++
	}
	if plain := c.op != Delete && c.guard == ""; plain != wasPlain {
		edits.add(f.Plain, c, wasPlain)
		if f.Closed && w.charge(nestingWork) {
			if w.nesting == nil {
				w.nesting = map[bitmap.Space][]closure.Change{}
			}
			w.nesting[f.Plain.Forward] = append(w.nesting[f.Plain.Forward],
				closure.Change{Object: c.object, Subject: c.subject, Removed: wasPlain})
		}
	}
	if guarded := c.guard != ""; guarded != wasGuarded {
		edits.add(f.Guarded, c, wasGuarded)
	}
	if c.guard != stored {
		txn.SetValue(f.Guards, c.object, c.subject, c.guard)
	}
	return nil
}

// afterChange does all that follows from a change that is not one in name only.
func (w *writer) afterChange(c *change, edits edits) {
	if w.delta.add(w.txn, c); len(w.audited) <= MaxAuditItems {
		w.audited = append(w.audited, *c)
	}
	f := c.form
	if c.op == Delete {
		w.state.sweeping.deleted = w.state.Revision
		return
	}
	if w.state.sweeping.condemned != 0 {
		if w.keepName(f.Object, c.object, edits); !f.Wildcard {
			w.keepName(f.Subject, c.subject, edits)
		}
	}
}

// edits are the ids to add to sets and to remove from them, by space.
type edits map[bitmap.Space]*spaceEdits

// spaceEdits pack a set's id above a member's, so that they sort as integers.
type spaceEdits struct{ added, removed []uint64 }

func (e edits) add(edges plan.Edges, c *change, remove bool) {
	e.addOne(edges.Forward, uint64(c.object)<<32|uint64(c.subject), remove)
	e.addOne(edges.Reverse, uint64(c.subject)<<32|uint64(c.object), remove)
}

func (e edits) addOne(space bitmap.Space, pair uint64, remove bool) {
	s := e[space]
	if s == nil {
		s = &spaceEdits{}
		e[space] = s
	}
	if remove {
		s.removed = append(s.removed, pair)
	} else {
		s.added = append(s.added, pair)
	}
}

func (e edits) write(txn *bitmap.Txn) {
	for _, space := range slices.Sorted(maps.Keys(e)) {
		added, removed := e[space].added, e[space].removed
		slices.Sort(added)
		slices.Sort(removed)
		arena := make([]uint32, 0, len(added)+len(removed))
		// take cuts one set's members off the front of pairs.
		take := func(pairs *[]uint64, id uint32) bitmap.Set {
			start := len(arena)
			for ; len(*pairs) > 0 && uint32((*pairs)[0]>>32) == id; *pairs = (*pairs)[1:] {
				arena = append(arena, uint32((*pairs)[0]))
			}
			return bitmap.Of(arena[start:]...)
		}
		for (len(added) > 0 || len(removed) > 0) && txn.Err() == nil {
			id := min(firstSet(added), firstSet(removed))
			txn.Update(space, id, take(&added, id), take(&removed, id))
		}
	}
}

func firstSet(pairs []uint64) uint32 {
	if len(pairs) == 0 {
		return math.MaxUint32
	}
	return uint32(pairs[0] >> 32)
}
