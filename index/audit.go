package index

import (
	"context"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index/internal/audit"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// An AuditRecord is one entry of a tenant's audit log. Its JSON is the form in
// which the log is exported.
type AuditRecord struct {
	Number uint64    `json:"number,string"` // 1, 2, 3
	Time   time.Time `json:"time"`          // when it was committed
	Kind   AuditKind `json:"kind"`
	// Revision is the one that a change made, or that a decision read.
	Revision uint64 `json:"revision,string,omitempty"`
	Sequence uint64 `json:"sequence,string,omitempty"`
	Author
	Detail string      `json:"detail,omitempty"`
	Items  []AuditItem `json:"items,omitempty"`

	Seals []Seal `json:"seals,omitempty"`
	Hash  []byte `json:"hash,omitempty"` // of the hash before it, and all of the above
}

// An AuditKind is what a record is of.
type AuditKind string

// The kinds of record.
const (
	AuditChange    AuditKind = "change" // of tuples or the schema
	AuditBulk      AuditKind = "bulk"   // the same, with a digest in place of its items
	AuditKey       AuditKind = "key"
	AuditSkip      AuditKind = "skip"
	AuditDecision  AuditKind = audit.Decision
	AuditProposal  AuditKind = "proposal"
	AuditApproval  AuditKind = "approval"
	AuditRejection AuditKind = "rejection"
	AuditErasure   AuditKind = audit.Erasure // its Detail is the number of the person
)

// MaxAuditItems is the most that a record has.
const MaxAuditItems = 1000

// An AuditItem is a tuple that was changed, or a question that was answered.
type AuditItem struct {
	Action          string `json:"action"` // touch or delete; or the answer
	Object          string `json:"object,omitempty"`
	Relation        string `json:"relation,omitempty"`
	Subject         string `json:"subject,omitempty"` // as type:id
	SubjectRelation string `json:"subjectRelation,omitempty"`
	Condition       string `json:"condition,omitempty"` // the caveat and expiry, as in a tuple's text
}

// A Seal stands in a record's hash for a text that identifies people, so that the
// text can be erased and the hash still be checked.
type Seal struct {
	Text   int      `json:"text,omitempty"` // which, counting from the kind
	People []uint32 `json:"people"`         // erasing any of them erases it
	// It has a Salt until then, and afterwards the Digest of that and the text.
	Salt   []byte `json:"salt,omitempty"`
	Digest []byte `json:"digest,omitempty"`
}

// Erased is what an erased text reads.
const Erased = audit.Erased

// Check returns an error unless the record's Hash follows from what it says, and
// from the hash of the record before. The first follows 32 zero bytes.
func (r *AuditRecord) Check(previous []byte) error {
	flat := r.flatten(nil)
	for _, s := range r.Seals {
		flat.Seals = append(flat.Seals, audit.Seal(s))
	}
	return flat.Check(previous)
}

// flatten returns the record as the log sees it, without its seals. It reuses texts.
func (r *AuditRecord) flatten(texts []string) audit.Record {
	texts = append(texts[:0], string(r.Kind), r.Key, r.Actor, r.Address, r.Reason, r.Metadata, r.Detail)
	for i := range r.Items {
		it := &r.Items[i]
		texts = append(texts, it.Action, it.Object, it.Relation, it.Subject, it.SubjectRelation, it.Condition)
	}
	return audit.Record{Number: r.Number, Time: r.Time, Stated: r.Stated, Revision: r.Revision, Sequence: r.Sequence, Texts: texts, Hash: r.Hash}
}

func auditRecordOf(flat *audit.Record) AuditRecord {
	t := flat.Texts
	r := AuditRecord{
		Number: flat.Number, Time: flat.Time, Kind: AuditKind(t[0]), Revision: flat.Revision, Sequence: flat.Sequence, Hash: flat.Hash,
		Author: Author{Key: t[1], Actor: t[2], Address: t[3], Reason: t[4], Metadata: t[5], Stated: flat.Stated},
		Detail: t[6], Items: []AuditItem{},
	}
	for it := range flat.Items() {
		r.Items = append(r.Items, AuditItem{it[0], it[1], it[2], it[3], it[4], it[5]})
	}
	for _, s := range flat.Seals {
		r.Seals = append(r.Seals, Seal(s))
	}
	return r
}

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
		return refuse(Malformed, "there is no kind of record %s, only %v", syntax.Quote(string(f.Kind)), kinds)
	}
	for _, text := range []string{f.Subject, f.Object} {
		if s, err := ParseSubject(text); text != "" && (err != nil || s.Relation != "") {
			return refuse(Malformed, "%s is not of the form type:id", syntax.Quote(text))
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
		head := v.tenant.newest.Load().audit
		r := v.tenant.sets.At(math.MaxUint64 - 1)
		filter := audit.Filter{
			Subject: f.Subject, Object: f.Object, Actor: f.Actor, Key: f.Key, Kind: string(f.Kind),
			Since: f.Since, Until: f.Until, From: f.From, Backwards: f.Backwards,
		}
		return outcome(&r, audit.Read(ctx, &r, head, filter, func(flat *audit.Record) bool { return yield(auditRecordOf(flat), nil) }))
	})
}
