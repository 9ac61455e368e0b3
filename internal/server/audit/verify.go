// Package audit is what happens to a tenant's audit log outside the index:
// queueing decisions for it, exporting it, and proving it whole.
package audit

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/rosette-index/rosette/index"
)

// A Verifier checks a log, given its records from the first on.
type Verifier struct {
	// The log must pass through Anchor, which is nil for none, and through any Earlier
	// ones. Their signatures must have been checked.
	Anchor  *Anchor
	Earlier []*Anchor

	Records uint64
	Head    []byte // the hash of the last
	// Erasures are those that no anchor covers, in order.
	Erasures []Erasure

	seals seals
}

// A Breach is evidence that a log is not what was written.
type Breach struct{ Message string }

func (b *Breach) Error() string { return b.Message }

func breach(format string, args ...any) error { return &Breach{fmt.Sprintf(format, args...)} }

// An Unproved is a log that passes through its anchors, but with texts blanked out
// that only later erasures account for. An honest erasure leaves such a log. So does
// anybody who blanks the texts and makes up the erasure, which takes no secret.
type Unproved struct {
	Record   uint64 // the first with such a text
	Anchored uint64
}

func (u *Unproved) Error() string {
	return fmt.Sprintf("record %d has a text blanked out, and the erasure that accounts for it comes after the anchor at record %d, so it could be made up",
		u.Record, u.Anchored)
}

// Anchored returns how many records the anchor covers.
func (v *Verifier) Anchored() uint64 {
	if v.Anchor == nil {
		return 0
	}
	return v.Anchor.Records
}

// Verify returns a [*Breach], an [*Unproved], or the failure to read the records,
// unless they are sound.
func (v *Verifier) Verify(records Records) error {
	for r, err := range records {
		if err == nil {
			err = v.add(r)
		}
		if err != nil {
			return err
		}
	}
	if v.Records < v.Anchored() {
		return breach("the log ends at record %d, and had %d when it was anchored: its tail was cut off", v.Records, v.Anchored())
	}
	return v.seals.check(v.Anchored())
}

func (v *Verifier) add(r *index.AuditRecord) error {
	if v.Records == 0 {
		v.Head = make([]byte, sha256.Size)
	}
	if r.Number != v.Records+1 {
		return breach("record %d is where record %d should be: records were removed or reordered", r.Number, v.Records+1)
	} else if err := r.Check(v.Head); err != nil {
		return breach("record %d was altered: %v", r.Number, err)
	}
	contradicts := func(a *Anchor) bool { return a != nil && a.Records == r.Number && !bytes.Equal(a.Hash, r.Hash) }
	if contradicts(v.Anchor) || slices.ContainsFunc(v.Earlier, contradicts) {
		return breach("record %d is not the one that was anchored: the log was rewritten at or before it", r.Number)
	}
	v.Records, v.Head = r.Number, r.Hash
	if r.Kind == index.AuditErasure && r.Number > v.Anchored() {
		v.Erasures = append(v.Erasures, Erasure{r.Number, r.Time, r.Author})
	}
	v.seals.add(r)
	return nil
}
