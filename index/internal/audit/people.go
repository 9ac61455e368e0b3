package audit

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/spaces"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// The audit log knows each person by a number, and has their name in one place
// only: the dictionary spaces.People. Each has a key, under which all else that
// identifies them is encrypted. Erasing a person drops the name and the key, and
// leaves in the key's slot the digest that the chain has of the name. Somebody who
// has only been mentioned is there under an alias (mentions.go).
//
// A page of keys has keysPerPage slots, each a byte that is 1 if the person is
// erased, and the key or that digest. All of a page's keys are made at once.
const (
	keysPerPage = 16
	slotSize    = 1 + secretSize
)

var errCorrupt = errors.New("the stored audit log is corrupt")

// secretOf returns a person's key, or if they are erased, the digest of their name.
func secretOf(r *bitmap.Reader, person uint32) (secret string, erased bool) {
	page := r.Note(spaces.KeyNotes, uint64(person/keysPerPage))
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

// Secret returns a key that follows from a seed and a number, which is no page's.
func Secret(seed string, number uint64) string {
	_, key := derive(seed, number, 0)
	return string(key[:])
}

// crypt is AES-CTR, either way. No key is used for two texts.
func crypt(key [secretSize]byte, text string) []byte {
	block, _ := aes.NewCipher(key[:]) // of a valid size
	out := []byte(text)
	cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(out, out)
	return out
}

// person returns the number and the key of a name, which it makes if need be.
func (w *Writer) person(name string) (uint32, string) {
	id, isNew := w.Txn.Admit(spaces.People, name)
	if page := uint64(id / keysPerPage); isNew && id%keysPerPage == 0 {
		_, key := derive(string(w.Seed[:])+w.Tenant, page, 0)
		slots := crypt(key, strings.Repeat("\x00", keysPerPage*slotSize))
		for slot := range keysPerPage {
			slots[slot*slotSize] = 0
		}
		w.Txn.SetNote(spaces.KeyNotes, page, string(slots))
	}
	key, _ := secretOf(&w.Txn.Reader, id)
	return id, key
}

// isPersonal reports whether text is an object that could be a subject.
func (w *Writer) isPersonal(text string) bool {
	name, id, _ := strings.Cut(text, ":")
	return id != "" && id != syntax.Wildcard && w.isPersonalType(name)
}

func (w *Writer) isPersonalType(name string) bool {
	personal := func(p *plan.Plan) bool { t := p.Types[name]; return t != nil && t.Personal }
	return personal(w.Plan) || w.OldPlan != w.Plan && personal(w.OldPlan)
}

// Erase destroys each number by which the log may know a person, and returns them for
// the caller to take out of spaces.People. Each gets a record, which is like the given one.
func (w *Writer) Erase(name string, r Record) (erased []uint32, err error) {
	for {
		// A record can give the person another number, if it names them.
		numbers := slices.DeleteFunc(w.numbersOf(name), func(id uint32) bool { return slices.Contains(erased, id) })
		if len(numbers) == 0 {
			break
		}
		erased = append(erased, numbers[0])
		r.Texts[detailText] = strconv.FormatUint(uint64(numbers[0]), 10)
		w.Append(r, name)
	}
	for _, id := range erased {
		key, _ := secretOf(&w.Txn.Reader, id)
		salt, _ := derive(key, 0, 0)
		page := []byte(w.Txn.Note(spaces.KeyNotes, uint64(id/keysPerPage)))
		if len(page) != keysPerPage*slotSize {
			return nil, errCorrupt
		}
		copy(page[id%keysPerPage*slotSize:], appendDigest([]byte{1}, salt[:], name))
		w.Txn.SetNote(spaces.KeyNotes, uint64(id/keysPerPage), string(page))
	}
	return erased, nil
}

// numbersOf returns the numbers that a person's texts may be sealed to.
func (w *Writer) numbersOf(name string) (numbers []uint32) {
	entries := []string{name}
	if !w.ByRules1 {
		entries = append(append(entries, w.aliasesOf(name)...), anyone)
	}
	for _, entry := range entries {
		if id, ok := w.Txn.ID(spaces.People, entry); ok {
			numbers = append(numbers, id)
		}
	}
	return numbers
}
