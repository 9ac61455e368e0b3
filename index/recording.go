package index

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/audit"
	"github.com/rosette-index/rosette/index/internal/spaces"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// A recorder is the memory that a batch's audit records take, one after another.
type recorder struct {
	items   []AuditItem
	texts   []string
	buffers audit.Buffers
}

func (w *writer) auditLog() *audit.Writer {
	return &audit.Writer{
		Txn: w.txn, Head: &w.state.audit, Now: w.now, Tenant: w.tenant, Seed: w.tx.Seed, Plan: w.schema.plan, OldPlan: w.old.plan,
		ByRules1: w.rules < rules2, InParts: w.rules >= rules3, Buffers: &w.recorder.buffers,
	}
}

func (w *writer) record(r AuditRecord) {
	flat := r.flatten(w.recorder.texts)
	w.recorder.texts = flat.Texts
	w.auditLog().Append(flat)
}

func (w *writer) erase() error {
	if w.tx.Erase == "" {
		return nil
	}
	r := AuditRecord{Kind: AuditErasure, Author: w.tx.Author}
	erased, err := w.auditLog().Erase(w.tx.Erase, r.flatten(nil))
	if err == nil && len(erased) == 0 {
		return refuse(NotRecorded, "the audit log does not name %s", syntax.Quote(w.tx.Erase))
	}
	w.forgotten = append(w.forgotten, forgotten{spaces.People, bitmap.Of(erased...)})
	return err
}

func (w *writer) recordEvents() error {
	if w.tx.Fork { // deliveries are numbered by a cluster, and this may be another
		spaces.SetCounter(w.txn, spaces.DeliveryCounter, 0)
	}
	if n := w.tx.Delivery; n != 0 {
		if w.result.Repeated = n <= spaces.Counter(&w.txn.Reader, spaces.DeliveryCounter); w.result.Repeated {
			return nil
		}
		spaces.SetCounter(w.txn, spaces.DeliveryCounter, n)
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
		w.recorder.items = slices.Grow(w.recorder.items[:0], len(w.audited))[:len(w.audited)]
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

// bulkDetail stands in a record for more changes than it can list.
func (w *writer) bulkDetail() (string, error) {
	if w.rules < rules2 {
		return fmt.Sprintf("%d tuples changed, by updates with sha256 %x", w.delta.tuples, digestOfUpdates(w.tx)), nil
	}
	// The delta has just what was changed, as it was stored, whatever asked for it.
	r, hashes := &w.txn.Reader, make(audit.Lines, 0, w.delta.tuples)
	var line []byte
	var updates []Update
	for part := range w.delta.parts {
		tuples, err := readPart(r, part+1)
		if err == nil {
			updates, err = appendUpdates(updates[:0], r, tuples, w.schema.plan, w.old.plan)
		}
		if err != nil {
			return "", err
		}
		for i := range updates {
			line = updates[i].Tuple.appendTo(append(append(line[:0], actions[updates[i].Op]...), ' '))
			hashes.Add(line)
		}
	}
	return fmt.Sprintf("%d tuples changed, with digest %x", len(hashes), hashes.Digest()), nil
}

// digestOfUpdates is SHA-256 of a line for each: touch or delete, a space and the tuple.
// It decides the hashes of records that are written by rules1, and so must not change.
func digestOfUpdates(tx *Transaction) []byte {
	hash := sha256.New()
	var lines []byte
	for i := range tx.count() {
		u := tx.update(i)
		lines = append(u.Tuple.appendTo(append(append(lines, actions[u.Op]...), ' ')), '\n')
		if len(lines) > 32<<10 || i == tx.count()-1 {
			hash.Write(lines)
			lines = lines[:0]
		}
	}
	return hash.Sum(nil)
}
