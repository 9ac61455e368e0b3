// Package audit is what happens to a tenant's audit log outside the index:
// queueing decisions for it, exporting it, and proving it whole.
package audit

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"

	"github.com/rosette-index/rosette/index"
)

// A Verifier checks a log, given its records from the first on.
type Verifier struct {
	Anchor *Anchor // nil for none

	Records uint64
	Head    []byte // the hash of the last

	erased map[uint32]bool
	blanks []blank
}

// A blank is an erased text, which one of some people's erasures must account for.
type blank struct {
	record uint64
	people []uint32
}

// A Breach is evidence that a log is not what was written.
type Breach struct{ Message string }

func (b *Breach) Error() string { return b.Message }

func breach(format string, args ...any) error { return &Breach{fmt.Sprintf(format, args...)} }

// Verify returns a [*Breach], or the failure to read the records, unless they are sound.
func (v *Verifier) Verify(records Records) error {
	for r, err := range records {
		if err == nil {
			err = v.add(r)
		}
		if err != nil {
			return err
		}
	}
	return v.end()
}

func (v *Verifier) add(r *index.AuditRecord) error {
	if v.Records == 0 {
		v.Head, v.erased = make([]byte, sha256.Size), map[uint32]bool{}
	}
	if r.Number != v.Records+1 {
		return breach("record %d is where record %d should be: records were removed or reordered", r.Number, v.Records+1)
	} else if err := r.Check(v.Head); err != nil {
		return breach("record %d was altered: %v", r.Number, err)
	} else if a := v.Anchor; a != nil && a.Records == r.Number && !bytes.Equal(a.Hash, r.Hash) {
		return breach("record %d is not the one that was anchored: the log was rewritten at or before it", r.Number)
	}
	v.Records, v.Head = r.Number, r.Hash
	if person, err := strconv.ParseUint(r.Detail, 10, 32); err == nil && r.Kind == index.AuditErasure {
		v.erased[uint32(person)] = true
	}
	for _, s := range r.Seals {
		if last := len(v.blanks) - 1; s.Digest != nil && (last < 0 || !slices.Equal(v.blanks[last].people, s.People)) {
			v.blanks = append(v.blanks, blank{r.Number, s.People})
		}
	}
	return nil
}

// end checks what only the whole log can show.
func (v *Verifier) end() error {
	if a := v.Anchor; a != nil && v.Records < a.Records {
		return breach("the log ends at record %d, and had %d when it was anchored: its tail was cut off", v.Records, a.Records)
	}
	for _, b := range v.blanks {
		if !slices.ContainsFunc(b.people, func(person uint32) bool { return v.erased[person] }) {
			return breach("record %d has a text blanked out, and no erasure accounts for that", b.record)
		}
	}
	return nil
}
