package index

import (
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/rosette-index/rosette/bitmap"
)

// The audit log knows each person by a number, and has their name in one place
// only: the dictionary peopleSpace. Each has a key, under which all else that
// identifies them is encrypted. Erasing a person drops the name and the key, and
// leaves in the key's slot the digest that the chain has of the name.
//
// A page of keys has keysPerPage slots, each a byte that is 1 if the person is
// erased, and the key or that digest. All of a page's keys are made at once.
const (
	keysPerPage = 16
	slotSize    = 1 + secretSize
)

var errCorruptAudit = errors.New("the stored audit log is corrupt")

// secretOf returns a person's key, or if they are erased, the digest of their name.
func secretOf(r *bitmap.Reader, person uint32) (secret string, erased bool) {
	page := r.Note(keyNotes, uint64(person/keysPerPage))
	if len(page) != keysPerPage*slotSize {
		return "", true
	}
	slot := page[person%keysPerPage*slotSize:][:slotSize]
	return slot[1:], slot[0] != 0
}

// derive returns a salt and a cipher's key for one text of one record. For a
// name, whose digest is the same throughout, both numbers are zero.
func derive(keys string, record uint64, text int) (salt, key [secretSize]byte) {
	sum := sha256.Sum256(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(append(make([]byte, 0, 64), keys...), record), uint32(text)))
	return [secretSize]byte(sum[:]), [secretSize]byte(sum[secretSize:])
}

// crypt is AES-CTR, either way. No key is used for two texts.
func crypt(key [secretSize]byte, text string) []byte {
	block, _ := aes.NewCipher(key[:]) // of a valid size
	out := []byte(text)
	cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(out, out)
	return out
}

// person returns the number and the key of a name, which it makes if need be.
func (w *writer) person(name string) (uint32, string) {
	id, isNew := w.txn.Admit(peopleSpace, name)
	if page := uint64(id / keysPerPage); isNew && id%keysPerPage == 0 {
		_, key := derive(string(w.tx.Seed[:])+w.tenant, page, 0)
		slots := crypt(key, strings.Repeat("\x00", keysPerPage*slotSize))
		for slot := range keysPerPage {
			slots[slot*slotSize] = 0
		}
		w.txn.SetNote(keyNotes, page, string(slots))
	}
	key, _ := secretOf(&w.txn.Reader, id)
	return id, key
}

// isPersonal reports whether text is an object that could be a subject.
func (w *writer) isPersonal(text string) bool {
	name, id, _ := strings.Cut(text, ":")
	personal := func(c *compiled) bool { t := c.plan.Types[name]; return t != nil && t.Personal }
	return id != "" && id != Wildcard && (personal(w.schema) || w.old != w.schema && personal(w.old))
}

// peopleIn returns the people whom text has as type:id, whatever runs up to that:
// a label and a colon, say, or the path of a URL.
func (w *writer) peopleIn(text string) (names []string) {
	for start := 0; ; {
		colon := start + strings.IndexByte(text[start:], ':')
		if colon < start {
			return names
		}
		end := len(text)
		if n := idBytes.stranger(text[colon+1:]); n >= 0 {
			end = colon + 1 + n
		}
		for i := max(start, colon-maxTypeLength); i < colon && end > colon+1; i++ {
			if midWord := i > 0 && 'a' <= text[i-1] && text[i-1] <= 'z'; !midWord && w.isPersonal(text[i:end]) {
				names = append(names, text[i:end])
				break
			}
		}
		start = colon + 1
	}
}

var jsonEscapes = regexp.MustCompile(`(\\u[[:xdigit:]]{4}|\\["\\/bfnrt])+`)

// unescaped returns what the strings in a JSON text say, amid its punctuation.
func unescaped(text string) string {
	return jsonEscapes.ReplaceAllStringFunc(text, func(escapes string) (plain string) {
		_ = json.Unmarshal([]byte(`"`+escapes+`"`), &plain) // they are all valid
		return plain
	})
}

// mentioned returns the people whom free text names: as type:id, or by the bare
// id of one of the record's parties.
func (w *writer) mentioned(text string, parties []string) []string {
	if strings.Contains(text, `\`) { // it may be JSON, or not
		text += "\n" + unescaped(text)
	}
	names := w.peopleIn(text)
	words, lower := map[string]bool{}, strings.ToLower(text)
	for _, separates := range []func(rune) bool{
		func(r rune) bool { return r > unicode.MaxASCII || !idBytes[r] },
		func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) },
	} {
		for word := range strings.FieldsFuncSeq(lower, separates) {
			words[word] = true
		}
	}
	for _, name := range parties {
		// An actor may be any text, such as an email address, with a type or without.
		_, id, _ := strings.Cut(name, ":")
		isWord := id != "" && idBytes.stranger(id) < 0
		if id = strings.ToLower(cmp.Or(id, name)); isWord && words[id] || !isWord && strings.Contains(lower, id) {
			names = append(names, name)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

func (w *writer) erase() error {
	name := w.tx.Erase
	if name == "" {
		return nil
	}
	id, ok := w.txn.ID(peopleSpace, name)
	if !ok {
		return refuse(NotRecorded, "the audit log does not name %s", quote(name))
	}
	w.record(AuditRecord{Kind: AuditErasure, Author: w.tx.Author, Detail: strconv.FormatUint(uint64(id), 10)}, name)
	key, _ := secretOf(&w.txn.Reader, id)
	salt, _ := derive(key, 0, 0)
	page := []byte(w.txn.Note(keyNotes, uint64(id/keysPerPage)))
	if len(page) != keysPerPage*slotSize {
		return errCorruptAudit
	}
	copy(page[id%keysPerPage*slotSize:], appendDigest([]byte{1}, salt[:], name))
	w.txn.SetNote(keyNotes, uint64(id/keysPerPage), string(page))
	w.forgotten = append(w.forgotten, forgotten{peopleSpace, bitmap.Of(id)})
	return nil
}
