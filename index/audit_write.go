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
func (w *writer) recordChange() {
	tx := w.tx
	r := AuditRecord{Kind: AuditChange, Revision: w.state.Revision, Sequence: tx.Sequence, Author: tx.Author}
	if o := tx.Origin; o.Record {
		r.Address = "kafka:" + strconv.Itoa(int(o.Partition)) + ":" + strconv.FormatInt(o.Offset, 10)
	} else if o.Upstream != "" {
		r.Address = "upstream"
	}
	details := w.details()
	if w.delta.tuples > MaxAuditItems {
		r.Kind, details = AuditBulk, append(details, fmt.Sprintf("%d tuples changed, by updates with sha256 %x", w.delta.tuples, digestOfUpdates(tx.Updates)))
	} else {
		r.Items = make([]AuditItem, len(w.audited))
	}
	for i := range r.Items {
		if c := &w.audited[i]; c.update >= 0 {
			r.Items[i] = itemOf(tx.Updates[c.update])
		} else {
			r.Items[i] = itemOf(Update{Delete, row{form: c.form, object: c.object, subject: c.subject}.tuple(&w.txn.Reader)})
		}
	}
	if r.Detail = strings.Join(details, "; "); r.Detail != "" || len(r.Items) > 0 {
		w.record(r)
	}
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

// digestOfUpdates is SHA-256 of a line for each: touch or delete, a space and the tuple.
func digestOfUpdates(updates []Update) []byte {
	hash := sha256.New()
	var lines []byte
	for i := range updates {
		lines = append(updates[i].Tuple.appendTo(append(append(lines, actions[updates[i].Op]...), ' ')), '\n')
		if len(lines) > 32<<10 || i == len(updates)-1 {
			hash.Write(lines)
			lines = lines[:0]
		}
	}
	return hash.Sum(nil)
}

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

// record appends to the audit log. The record's texts may mention others than its parties.
func (w *writer) record(r AuditRecord, others ...string) {
	head := &w.state.audit
	r.Number, r.Time = head.number+1, w.now
	texts := r.texts()
	isName, parties := make([]bool, len(texts)), slices.Grow(others, 1+len(r.Items))
	for i, text := range texts {
		if isName[i] = w.isName(&r, i, *text); isName[i] {
			parties = append(parties, *text)
		}
	}
	type name struct {
		person [1]uint32
		salt   [secretSize]byte
	}
	r.Seals = make([]Seal, 0, len(parties))
	names := make([]name, len(parties)) // what their seals refer to, in one allocation
	stored := r.appendNumbers(make([]byte, sha256.Size, 128+48*len(r.Items)))
	for i, text := range texts {
		var owners []string
		switch field := (i - recordTexts) % itemTexts; {
		case isName[i]:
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
			owners = w.mentioned(*text, parties)
		case field == conditionText:
			owners = w.mentioned(*text, nil)
			for _, end := range [...]int{i - conditionText + subjectText, i - conditionText + objectText} {
				if isName[end] {
					owners = append(owners, *texts[end])
				}
			}
		}
		stored = w.appendText(stored, &r, i, *text, owners)
	}
	head.hash, _ = r.sum(head.hash[:], texts) // its seals are well formed
	head.number = r.Number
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
