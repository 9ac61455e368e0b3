package index

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/rosette-index/rosette/bitmap"
)

// An AuditFilter selects records. An empty field matches anything.
type AuditFilter struct {
	// Subject and Object, each as type:id, must be of one item.
	Subject, Object string
	Actor, Key      string
	Kind            AuditKind
	Since, Until    time.Time // from the one, and before the other

	From      uint64 // the first number to look at
	Backwards bool   // newest first
}

// Check refuses a filter that can match nothing, so that a slip does not pass for
// a clean record.
func (f *AuditFilter) Check() error {
	kinds := []AuditKind{AuditChange, AuditBulk, AuditKey, AuditSkip, AuditDecision, AuditProposal, AuditApproval, AuditRejection, AuditErasure}
	if f.Kind != "" && !slices.Contains(kinds, f.Kind) {
		return refuse(Malformed, "there is no kind of record %s, only %v", quote(string(f.Kind)), kinds)
	}
	for _, text := range []string{f.Subject, f.Object} {
		if s, err := ParseSubject(text); text != "" && (err != nil || s.Relation != "") {
			return refuse(Malformed, "%s is not of the form type:id", quote(text))
		}
	}
	return nil
}

// Audit yields records of the tenant's audit log, as it is now. It has no index,
// and looks at about a million a second. Errors are as for [View.Objects].
func (v View) Audit(ctx context.Context, f AuditFilter) iter.Seq2[AuditRecord, error] {
	return lookup(func(yield func(AuditRecord, error) bool) error {
		if v.tenant == nil {
			return nil
		}
		// The cache has the names and keys of all records up to the head.
		head := v.tenant.newest.Load().audit.number
		a := auditReader{Reader: v.tenant.sets.At(math.MaxUint64 - 1), filter: f}
		if f.Backwards && (f.From == 0 || f.From > head) {
			f.From = head
		}
		a.subject, a.object, a.actor = a.want(f.Subject), a.want(f.Object), a.want(f.Actor)
		for number, stored := range a.Notes(auditNotes, f.From, f.Backwards) {
			if number > head {
				break
			}
			r, err := a.parse(number, stored)
			matches := err == nil && a.matches(&r)
			if matches {
				err = a.open(&r)
			}
			if err = outcome(&a.Reader, cmp.Or(err, ctx.Err())); err != nil || matches && !yield(r, nil) {
				return err
			}
		}
		return outcome(&a.Reader, a.checkErasures(head))
	})
}

func errErasedMeanwhile() error {
	return refuse(Replaced, "a person was erased while the audit log was being read")
}

// checkErasures fails a reading that may have blanks from an erasure after its
// last record, since a verifier would take those for tampering.
func (a *auditReader) checkErasures(head uint64) error {
	if !a.blanked {
		return nil
	}
	for number, stored := range a.Notes(auditNotes, head+1, false) {
		if _, err := a.parse(number, stored); err != nil {
			return err
		} else if AuditKind(a.texts[kindText].bytes) == AuditErasure {
			return errErasedMeanwhile()
		}
	}
	return nil
}

// An auditReader filters a record as it is stored, and opens only what matches.
type auditReader struct {
	bitmap.Reader
	filter                 AuditFilter
	subject, object, actor wanted
	texts                  []storedText // of the last record, which lends them their bytes
	blanked                bool         // it has opened a text that was erased
}

type storedText struct {
	how           uint64
	person        uint32
	people        []uint32
	bytes, digest []byte
}

// A wanted is a text that may be stored as itself or as a name.
type wanted struct {
	text   string
	person uint32
	known  bool
}

func (a *auditReader) want(text string) (w wanted) {
	if w.text = text; text != "" {
		w.person, w.known = a.ID(peopleSpace, text)
	}
	return w
}

func (w wanted) is(t *storedText) bool {
	return w.text == "" || t.how == storedPlain && string(t.bytes) == w.text || t.how == storedName && w.known && t.person == w.person
}

func (a *auditReader) matches(r *AuditRecord) bool {
	f, texts := &a.filter, a.texts
	if r.Time.Before(f.Since) || !f.Until.IsZero() && !r.Time.Before(f.Until) || !a.actor.is(&texts[actorText]) ||
		!(wanted{text: f.Key}).is(&texts[keyText]) || !(wanted{text: string(f.Kind)}).is(&texts[kindText]) {
		return false
	}
	for item := texts[recordTexts:]; len(item) > 0; item = item[itemTexts:] {
		if a.subject.is(&item[subjectText]) && a.object.is(&item[objectText]) {
			return true
		}
	}
	return f.Subject == "" && f.Object == ""
}

// parse returns a record without its texts and items.
func (a *auditReader) parse(number uint64, stored []byte) (AuditRecord, error) {
	in := unpacker{rest: stored}
	r := AuditRecord{Number: number, Hash: in.bytes(sha256.Size), Time: time.Unix(int64(in.number()), int64(in.number())).UTC()}
	r.Stated = time.Unix(int64(in.number())+time.Time{}.Unix(), int64(in.number())).UTC()
	r.Revision, r.Sequence, a.texts = in.number(), in.number(), a.texts[:0]
	for n := recordTexts + itemTexts*in.number(); n > 0 && !in.short; n-- {
		tag := in.number()
		t := storedText{how: tag & 3, person: uint32(tag >> 2)}
		switch t.how {
		case storedPlain:
			t.bytes = in.bytes(tag >> 2)
		case storedSealed:
			for n := tag >> 2; n > 0 && !in.short; n-- {
				t.people = append(t.people, uint32(in.number()))
			}
			t.digest, t.bytes = in.bytes(secretSize), in.bytes(in.number())
		}
		a.texts = append(a.texts, t)
	}
	if in.short || len(in.rest) > 0 || len(a.texts) < recordTexts || (len(a.texts)-recordTexts)%itemTexts != 0 {
		return r, fmt.Errorf("%w at record %d", errCorruptAudit, number)
	}
	return r, nil
}

func (a *auditReader) open(r *AuditRecord) error {
	r.Hash, r.Items = bytes.Clone(r.Hash), make([]AuditItem, (len(a.texts)-recordTexts)/itemTexts)
	for i, text := range r.appendTexts(nil) {
		t := &a.texts[i]
		seal := Seal{Text: i, People: t.people}
		switch t.how {
		case storedPlain:
			*text = string(t.bytes)
			continue
		case storedName:
			secret, erased := secretOf(&a.Reader, t.person)
			if seal.People = []uint32{t.person}; erased {
				*text, seal.Digest = Erased, []byte(secret)
			} else if *text = a.Name(peopleSpace, t.person); *text == "" {
				return errErasedMeanwhile()
			} else {
				salt, _ := derive(secret, 0, 0)
				seal.Salt = salt[:]
			}
		default:
			*text = a.unseal(t, r.Number, &seal)
		}
		r.Seals, a.blanked = append(r.Seals, seal), a.blanked || seal.Digest != nil
	}
	return nil
}

func (a *auditReader) unseal(t *storedText, record uint64, seal *Seal) string {
	var keys []byte
	for _, person := range t.people {
		secret, erased := secretOf(&a.Reader, person)
		if keys = append(keys, secret...); erased {
			seal.Digest = bytes.Clone(t.digest)
			return Erased
		}
	}
	salt, key := derive(string(keys), record, seal.Text)
	seal.Salt = salt[:]
	return string(crypt(key, string(t.bytes)))
}

// An unpacker reads uvarints and bytes, and gives zeros once it runs short.
type unpacker struct {
	rest  []byte
	short bool
}

func (u *unpacker) number() uint64 {
	v, n := binary.Uvarint(u.rest)
	if u.short = u.short || n <= 0; u.short {
		return 0
	}
	u.rest = u.rest[n:]
	return v
}

func (u *unpacker) bytes(n uint64) (b []byte) {
	if u.short = u.short || n > uint64(len(u.rest)); !u.short {
		b, u.rest = u.rest[:n], u.rest[n:]
	}
	return b
}
