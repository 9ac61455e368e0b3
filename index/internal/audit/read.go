package audit

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// A Filter has the fields of index.AuditFilter, which describes them.
type Filter struct {
	Subject, Object, Actor, Key, Kind string
	Since, Until                      time.Time
	From                              uint64
	Backwards                         bool
}

// ErrErasedMeanwhile ends a reading that an erasure has overtaken.
var ErrErasedMeanwhile = errors.New("a person was erased while the audit log was being read")

// Read yields the records up to a head that match a filter. The caller must also look at r.Err.
func Read(ctx context.Context, r *bitmap.Reader, head Head, f Filter, yield func(*Record) bool) error {
	if f.Backwards && (f.From == 0 || f.From > head.Number) {
		f.From = head.Number
	}
	a := reader{Reader: r, filter: f}
	a.subject, a.object, a.actor = a.want(f.Subject), a.want(f.Object), a.want(f.Actor)
	var record Record
	for number, stored := range r.Notes(spaces.AuditNotes, f.From, f.Backwards) {
		if number > head.Number {
			break
		}
		var err error
		record, err = a.parse(number, stored)
		matches := err == nil && a.matches(&record)
		if matches {
			err = a.open(&record)
		}
		if err = cmp.Or(r.Err(), err, ctx.Err()); err != nil || matches && !yield(&record) {
			return err
		}
	}
	return a.checkErasures(head.Number)
}

// checkErasures fails a reading that may have blanks from an erasure after its
// last record, since a verifier would take those for tampering.
func (a *reader) checkErasures(head uint64) error {
	if !a.blanked {
		return nil
	}
	for number, stored := range a.Notes(spaces.AuditNotes, head+1, false) {
		if _, err := a.parse(number, stored); err != nil {
			return err
		} else if string(a.texts[kindText].bytes) == Erasure {
			return ErrErasedMeanwhile
		}
	}
	return nil
}

// A reader filters a record as it is stored, and opens only what matches.
type reader struct {
	*bitmap.Reader
	filter                 Filter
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

func (a *reader) want(text string) (w wanted) {
	if w.text = text; text != "" {
		w.person, w.known = a.ID(spaces.People, text)
	}
	return w
}

func (w wanted) is(t *storedText) bool {
	return w.text == "" || t.how == storedPlain && string(t.bytes) == w.text || t.how == storedName && w.known && t.person == w.person
}

func (a *reader) matches(r *Record) bool {
	f, texts := &a.filter, a.texts
	if r.Time.Before(f.Since) || !f.Until.IsZero() && !r.Time.Before(f.Until) || !a.actor.is(&texts[actorText]) ||
		!(wanted{text: f.Key}).is(&texts[keyText]) || !(wanted{text: f.Kind}).is(&texts[kindText]) {
		return false
	}
	for item := texts[recordTexts:]; len(item) > 0; item = item[itemTexts:] {
		if a.subject.is(&item[subjectText]) && a.object.is(&item[objectText]) {
			return true
		}
	}
	return f.Subject == "" && f.Object == ""
}

// parse returns a record without its texts.
func (a *reader) parse(number uint64, stored []byte) (Record, error) {
	in := unpacker{rest: stored}
	r := Record{Number: number, Hash: in.bytes(sha256.Size), Time: time.Unix(int64(in.number()), int64(in.number())).UTC()}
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
		return r, fmt.Errorf("%w at record %d", errCorrupt, number)
	}
	return r, nil
}

func (a *reader) open(r *Record) error {
	r.Hash, r.Texts = bytes.Clone(r.Hash), make([]string, len(a.texts))
	for i := range a.texts {
		t, text := &a.texts[i], &r.Texts[i]
		seal := Seal{Text: i, People: t.people}
		switch t.how {
		case storedPlain:
			*text = string(t.bytes)
			continue
		case storedName:
			secret, erased := secretOf(a.Reader, t.person)
			if seal.People = []uint32{t.person}; erased {
				*text, seal.Digest = Erased, []byte(secret)
			} else if *text = a.Name(spaces.People, t.person); *text == "" {
				return ErrErasedMeanwhile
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

func (a *reader) unseal(t *storedText, record uint64, seal *Seal) string {
	var keys []byte
	for _, person := range t.people {
		secret, erased := secretOf(a.Reader, person)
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
