package index

import (
	"context"
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/guard"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// Every revision overwrites the values at deltaValue with the tuples that it
// changed, so they are read and collected like the rest of its history. Part 0 is
// its metadata. Parts from 1 on, up to the first that is empty, hold three varints
// for each tuple: its form's Guards space, doubled, and one more if it was deleted;
// its object, less that of the tuple before; and its subject.
const tuplesPerPart = 2000

// A deltaWriter gathers those parts.
type deltaWriter struct {
	part   []byte
	parts  uint32
	tuples int // in all
	object uint32
}

func (d *deltaWriter) add(txn *bitmap.Txn, c *change) {
	tag := int64(c.form.Guards) << 1
	if c.op == Delete {
		tag++
	}
	for _, v := range [...]int64{tag, int64(c.object) - int64(d.object), int64(c.subject)} {
		d.part = binary.AppendVarint(d.part, v)
	}
	if d.object, d.tuples = c.object, d.tuples+1; d.tuples%tuplesPerPart == 0 {
		d.flush(txn)
	}
}

func (d *deltaWriter) flush(txn *bitmap.Txn) {
	if len(d.part) > 0 {
		d.parts++
		txn.SetValue(spaces.Meta, spaces.DeltaValue, d.parts, string(d.part))
		d.part, d.object = d.part[:0], 0
	}
}

func (d *deltaWriter) finish(txn *bitmap.Txn, metadata string) {
	if txn.Value(spaces.Meta, spaces.DeltaValue, 0) != metadata {
		txn.SetValue(spaces.Meta, spaces.DeltaValue, 0, metadata)
	}
	d.flush(txn)
	// Later parts stay, unread, so that a small write costs no more after a large one.
	if txn.Value(spaces.Meta, spaces.DeltaValue, d.parts+1) != "" {
		txn.SetValue(spaces.Meta, spaces.DeltaValue, d.parts+1, "")
	}
}

// A changed is a tuple of a stored part.
type changed struct {
	form            bitmap.Space // its Guards
	object, subject uint32
	deleted         bool
}

var errCorruptDelta = errors.New("the stored changes of a revision are corrupt")

// readPart returns no tuples past the last part of r's revision.
func readPart(r *bitmap.Reader, part uint32) (tuples []changed, err error) {
	var object int64
	b := []byte(r.Value(spaces.Meta, spaces.DeltaValue, part))
	for tuples = make([]changed, 0, min(len(b)/3, tuplesPerPart)); len(b) > 0; {
		var f [3]int64
		for i := range f {
			var n int
			if f[i], n = binary.Varint(b); n <= 0 {
				return nil, outcome(r, errCorruptDelta)
			}
			b = b[n:]
		}
		object += f[1]
		tuples = append(tuples, changed{bitmap.Space(f[0] >> 1), uint32(object), uint32(f[2]), f[0]&1 != 0})
	}
	return tuples, outcome(r, nil)
}

// A Delta is what one transaction changed, or a part of that.
type Delta struct {
	Version
	// Updates touch or delete. Those that left a tuple as it was are not among them.
	Updates       []Update
	SchemaChanged bool
	Metadata      string // see [Author]
	More          bool   // the next delta is of the same transaction
}

// Since yields what has changed after an earlier revision, up to the view's own,
// with at least one delta for each. Errors are as for [View.Objects].
func (v View) Since(ctx context.Context, revision uint64) iter.Seq2[Delta, error] {
	return lookup(func(yield func(Delta, error) bool) error {
		before, err := v.At(revision)
		for more := true; err == nil && more && revision < v.state.Revision; revision++ {
			after := v
			if revision+1 < v.state.Revision {
				after.state, err = v.tenant.stateAt(revision + 1)
			}
			if err == nil {
				more, err = after.deltas(before, yield)
			}
			if before = after; err == nil {
				err = ctx.Err()
			}
		}
		return err
	})
}

func (v View) deltas(before View, yield func(Delta, error) bool) (more bool, err error) {
	c, r, err := v.compiled()
	if err != nil {
		return false, err
	}
	old, _, err := before.compiled()
	if err != nil {
		return false, err
	}
	d := Delta{Version: v.state.Version, SchemaChanged: c.number != old.number, Metadata: r.Value(spaces.Meta, spaces.DeltaValue, 0), More: true}
	tuples, err := readPart(r, 1)
	for part := uint32(2); d.More && err == nil; part++ {
		if d.Updates, err = appendUpdates(make([]Update, 0, len(tuples)), r, tuples, c.plan, old.plan); err != nil {
			break
		}
		// A name that was dropped meanwhile shows as the revision before expiring.
		if tuples, err = readPart(r, part); err == nil && before.state.Revision < v.tenant.sets.Horizon() {
			err = v.expired("revision", before.state.Revision)
		}
		if d.More = len(tuples) > 0; err == nil && !yield(d, nil) {
			return false, nil
		}
	}
	return true, err
}

// appendUpdates names tuples, whose forms a transaction may have taken out of the schema.
func appendUpdates(updates []Update, r *bitmap.Reader, tuples []changed, plans ...*plan.Plan) ([]Update, error) {
	var form *plan.Form
	for _, t := range tuples {
		for _, p := range plans {
			if form == nil || form.Guards != t.form {
				if at := slices.IndexFunc(p.Forms, func(f *plan.Form) bool { return f.Guards == t.form }); at >= 0 {
					form = p.Forms[at]
				}
			}
		}
		if form == nil || form.Guards != t.form {
			return nil, errCorruptDelta
		}
		found, op := row{form: form, object: t.object, subject: t.subject}, Delete
		if !t.deleted {
			if op = Touch; form.HasGuarded && r.Get(form.Guarded.Forward, t.object).Contains(t.subject) {
				var err error
				if found.guard, err = guard.Decode(r.Value(form.Guards, t.object, t.subject)); err != nil {
					return nil, outcome(r, err)
				}
			}
		}
		updates = append(updates, Update{op, found.shown(r)})
	}
	return updates, nil
}
