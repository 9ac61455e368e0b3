package audit

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/plan"
	"github.com/rosette-index/rosette/index/internal/spaces"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// A stored record is its hash, the uvarints of appendNumbers, and its texts. Each
// text starts with a uvarint whose low two bits are one of these, and whose other
// bits are:
const (
	storedPlain  = iota // its length; the bytes follow
	storedName          // the person whose name it is
	storedSealed        // a count of people; their numbers follow, and the digest, the length and the encrypted bytes
)

func tagOf(how uint64, n int) uint64 { return uint64(n)<<2 | how }

// A Head is the last record of a log.
type Head struct {
	Number uint64
	hash   [sha256.Size]byte
}

// ReadHead returns the head of a stored log, and the time of that record.
func ReadHead(r *bitmap.Reader) (h Head, at time.Time, err error) {
	for number, stored := range r.Notes(spaces.AuditNotes, math.MaxUint64, true) {
		in := unpacker{rest: stored[copy(h.hash[:], stored):]}
		if h.Number, at = number, time.Unix(int64(in.number()), int64(in.number())); in.short {
			err = errCorrupt
		}
		break
	}
	return h, at, err
}

// A Writer appends to a log within a transaction. It decides everything from these fields
// and what is stored, so that every replica decides alike.
type Writer struct {
	Txn           *bitmap.Txn
	Head          *Head
	Now           time.Time
	Tenant        string
	Seed          [16]byte   // of new keys
	Plan, OldPlan *plan.Plan // which say what types are people
	// ByRules1 finds fewer names in free text. InParts splits a large record.
	ByRules1, InParts bool
	*Buffers
}

// Buffers are the memory that making a record takes, which many writers can use in turn.
type Buffers struct {
	named          []bool // by text
	parties        []string
	mentions       int // how many more names its texts may mention
	seals          []Seal
	names          []sealedName
	stored, hashed []byte
}

// A sealedName is what the seal of a name refers to.
type sealedName struct {
	person [1]uint32
	salt   [secretSize]byte
}

// resized returns n elements of any value, in place of those of s.
func resized[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }

// appendRecord appends to the audit log. The record's texts may mention others than its parties.
func (w *Writer) appendRecord(record Record, others ...string) {
	head, m, r := w.Head, w.Buffers, &record
	r.Number, r.Time, m.mentions = head.Number+1, w.Now, mentionsAllowed(r)
	m.named, m.parties = resized(m.named, len(r.Texts)), append(m.parties[:0], others...)
	for i, text := range r.Texts {
		if m.named[i] = w.isName(r.Texts, i); m.named[i] {
			m.parties = append(m.parties, text)
		}
	}
	r.Seals, m.names = m.seals[:0], resized(m.names, len(m.parties))
	names, stored := m.names, r.appendNumbers(resized(m.stored, sha256.Size))
	for i, text := range r.Texts {
		var owners []string
		switch field := (i - recordTexts) % itemTexts; {
		case m.named[i]:
			person, key := w.person(text)
			n := &names[0]
			n.salt, _ = derive(key, 0, 0)
			n.person[0], names = person, names[1:]
			r.Seals = append(r.Seals, Seal{Text: i, People: n.person[:], Salt: n.salt[:]})
			stored = binary.AppendUvarint(stored, tagOf(storedName, int(person)))
			continue
		case text == "":
		case i == addressText && r.Texts[actorText] != "" && r.Texts[keyText] != "":
			owners = []string{r.Texts[actorText]}
		case i == detailText && r.Texts[kindText] != Erasure:
			owners = w.mentioned(text, nil)
		case i == reasonText || i == metadataText:
			owners = w.mentioned(text, m.parties)
		case field == conditionText:
			owners = w.mentioned(text, nil)
			for _, end := range [...]int{i - conditionText + subjectText, i - conditionText + objectText} {
				if m.named[end] {
					owners = append(owners, r.Texts[end])
				}
			}
		}
		stored = w.appendText(stored, r, i, text, owners)
	}
	m.hashed, _ = r.appendHashed(m.hashed[:0], head.hash[:]) // its seals are well formed
	head.Number, head.hash, m.seals, m.stored = r.Number, sha256.Sum256(m.hashed), r.Seals, stored
	copy(stored, head.hash[:])
	w.Txn.AddNote(spaces.AuditNotes, r.Number, stored)
}

func (w *Writer) isName(texts []string, i int) bool {
	switch text, field := texts[i], (i-recordTexts)%itemTexts; {
	case i < recordTexts:
		return i == actorText && text != ""
	case field == subjectText && texts[i-subjectText+subjectRelationText] == "":
		return strings.Contains(text, ":") && !strings.HasSuffix(text, ":"+syntax.Wildcard)
	default:
		return (field == subjectText || field == objectText) && w.isPersonal(text)
	}
}

// appendText stores a text, encrypted under the keys of all of its owners together.
func (w *Writer) appendText(stored []byte, r *Record, i int, text string, owners []string) []byte {
	if len(owners) == 0 {
		return append(binary.AppendUvarint(stored, tagOf(storedPlain, len(text))), text...)
	}
	seal, keys := Seal{Text: i}, []byte(nil)
	stored = binary.AppendUvarint(stored, tagOf(storedSealed, len(owners)))
	for _, name := range owners {
		person, key := w.person(name)
		seal.People, keys, stored = append(seal.People, person), append(keys, key...), binary.AppendUvarint(stored, uint64(person))
	}
	salt, key := derive(string(keys), r.Number, i)
	seal.Salt = salt[:]
	r.Seals = append(r.Seals, seal)
	return append(binary.AppendUvarint(appendDigest(stored, salt[:], text), uint64(len(text))), crypt(key, text)...)
}
