package index

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"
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

// A chainHead is the last record of an audit log.
type chainHead struct {
	number uint64
	hash   [sha256.Size]byte
}

// A recorder is the memory that making a record takes. A batch reuses it.
type recorder struct {
	record         AuditRecord
	items          []AuditItem
	texts          []*string
	isName         []bool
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

func (w *writer) recordEvents() error {
	if w.tx.Fork { // deliveries are numbered by a cluster, and this may be another
		setCounter(w.txn, deliveryCounter, 0)
	}
	if n := w.tx.Delivery; n != 0 {
		if w.result.Repeated = n <= counter(&w.txn.Reader, deliveryCounter); w.result.Repeated {
			return nil
		}
		setCounter(w.txn, deliveryCounter, n)
	}
	for _, event := range w.tx.Events {
		w.record(event)
	}
	return nil
}

// recordChange records a revision, unless it is just like the one before.
func (w *writer) recordChange() error {
	tx := w.tx
	r := AuditRecord{Kind: AuditChange, Revision: w.state.Revision, Sequence: tx.Sequence, Author: tx.Author}
	if o := tx.Origin; o.Record {
		r.Address = "kafka:" + strconv.Itoa(int(o.Partition)) + ":" + strconv.FormatInt(o.Offset, 10)
	} else if o.Upstream != "" {
		r.Address = "upstream"
	}
	details := w.details()
	if w.delta.tuples > MaxAuditItems {
		detail, err := w.bulkDetail()
		if err != nil {
			return err
		}
		r.Kind, details = AuditBulk, append(details, detail)
	} else {
		w.recorder.items = resized(w.recorder.items, len(w.audited))
		r.Items = w.recorder.items
	}
	for i := range r.Items {
		if c := &w.audited[i]; c.update >= 0 {
			r.Items[i] = itemOf(tx.update(int(c.update)))
		} else {
			r.Items[i] = itemOf(Update{Delete, row{form: c.form, object: c.object, subject: c.subject}.tuple(&w.txn.Reader)})
		}
	}
	if r.Detail = strings.Join(details, "; "); r.Detail != "" || len(r.Items) > 0 {
		w.record(r)
	}
	return nil
}

func (w *writer) details() (details []string) {
	add := func(happened bool, format string, args ...any) {
		if happened {
			details = append(details, fmt.Sprintf(format, args...))
		}
	}
	if w.schema != w.old {
		add(true, "schema %d, with sha256 %x", w.schema.number, sha256.Sum256([]byte(w.schema.text)))
	}
	if d := w.tx.Deletion; d != nil && w.delta.tuples > MaxAuditItems {
		f := d.Filter
		// Erasure could not tell whose an id is without its type, or from a prefix.
		const withheld = "(an id)"
		if f.IDPrefix != "" || f.ID != "" && f.Type == "" {
			f.ID = withheld
		}
		if f.SubjectID != "" && f.SubjectType == "" {
			f.SubjectID = withheld
		}
		add(true, "deleted %v", f)
	}
	if v := w.tx.Verdict; v != nil {
		add(true, "proposal %d", v.Proposal)
	}
	add(w.tx.Fork, "restored from a backup")
	add(w.tx.Origin.Handover, "given to another writer")
	return details
}

var actions = [...]string{Touch: "touch", Create: "touch", Delete: "delete"}

func itemOf(u Update) AuditItem {
	t := &u.Tuple
	item := AuditItem{
		Action: actions[u.Op], Object: t.Object.String(), Relation: t.Relation,
		Subject: Object{t.Subject.Type, t.Subject.ID}.String(), SubjectRelation: t.Subject.Relation,
	}
	if u.Op != Delete {
		item.Condition = string(t.appendConditions(nil))
	}
	return item
}

// appendRecord appends to the audit log. The record's texts may mention others than its parties.
func (w *writer) appendRecord(record AuditRecord, others ...string) {
	head, m := &w.state.audit, w.recorder
	r := &m.record
	*r = record
	r.Number, r.Time, m.mentions = head.number+1, w.now, mentionsAllowed(r)
	m.texts = r.appendTexts(m.texts[:0])
	m.isName, m.parties = resized(m.isName, len(m.texts)), append(m.parties[:0], others...)
	for i, text := range m.texts {
		if m.isName[i] = w.isName(r, i, *text); m.isName[i] {
			m.parties = append(m.parties, *text)
		}
	}
	r.Seals, m.names = m.seals[:0], resized(m.names, len(m.parties))
	names, stored := m.names, r.appendNumbers(resized(m.stored, sha256.Size))
	for i, text := range m.texts {
		var owners []string
		switch field := (i - recordTexts) % itemTexts; {
		case m.isName[i]:
			person, key := w.person(*text)
			n := &names[0]
			n.salt, _ = derive(key, 0, 0)
			n.person[0], names = person, names[1:]
			r.Seals = append(r.Seals, Seal{Text: i, People: n.person[:], Salt: n.salt[:]})
			stored = binary.AppendUvarint(stored, tagOf(storedName, int(person)))
			continue
		case *text == "":
		case i == addressText && r.Actor != "" && r.Key != "":
			owners = []string{r.Actor}
		case i == detailText && r.Kind != AuditErasure:
			owners = w.mentioned(*text, nil)
		case i == reasonText || i == metadataText:
			owners = w.mentioned(*text, m.parties)
		case field == conditionText:
			owners = w.mentioned(*text, nil)
			for _, end := range [...]int{i - conditionText + subjectText, i - conditionText + objectText} {
				if m.isName[end] {
					owners = append(owners, *m.texts[end])
				}
			}
		}
		stored = w.appendText(stored, r, i, *text, owners)
	}
	m.hashed, _ = r.appendHashed(m.hashed[:0], head.hash[:], m.texts) // its seals are well formed
	head.number, head.hash, m.seals, m.stored = r.Number, sha256.Sum256(m.hashed), r.Seals, stored
	copy(stored, head.hash[:])
	w.txn.AddNote(auditNotes, r.Number, stored)
}

func (w *writer) isName(r *AuditRecord, i int, text string) bool {
	switch field := (i - recordTexts) % itemTexts; {
	case i < recordTexts:
		return i == actorText && text != ""
	case field == subjectText && r.Items[(i-recordTexts)/itemTexts].SubjectRelation == "":
		return strings.Contains(text, ":") && !strings.HasSuffix(text, ":"+Wildcard)
	default:
		return (field == subjectText || field == objectText) && w.isPersonal(text)
	}
}

// appendText stores a text, encrypted under the keys of all of its owners together.
func (w *writer) appendText(stored []byte, r *AuditRecord, i int, text string, owners []string) []byte {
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
