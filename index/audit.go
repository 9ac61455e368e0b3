package index

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"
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
	AuditDecision  AuditKind = "decision"
	AuditProposal  AuditKind = "proposal"
	AuditApproval  AuditKind = "approval"
	AuditRejection AuditKind = "rejection"
	AuditErasure   AuditKind = "erasure" // its Detail is the number of the person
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
	Text   int      `json:"text,omitempty"` // which, in the order of AuditRecord.appendTexts
	People []uint32 `json:"people"`         // erasing any of them erases it
	// It has a Salt until then, and afterwards the Digest of that and the text.
	Salt   []byte `json:"salt,omitempty"`
	Digest []byte `json:"digest,omitempty"`
}

// Erased is what an erased text reads.
const Erased = "[erased]"

const secretSize = 16 // of keys, salts and digests

// The places of a record's texts, in its hash and in storage.
const (
	kindText = iota
	keyText
	actorText
	addressText
	reasonText
	metadataText
	detailText
	recordTexts
)

// Those of each item follow.
const (
	actionText = iota
	objectText
	relationText
	subjectText
	subjectRelationText
	conditionText
	itemTexts
)

func (r *AuditRecord) appendTexts(texts []*string) []*string {
	texts = append(slices.Grow(texts, recordTexts+itemTexts*len(r.Items)),
		(*string)(&r.Kind), &r.Key, &r.Actor, &r.Address, &r.Reason, &r.Metadata, &r.Detail)
	for i := range r.Items {
		it := &r.Items[i]
		texts = append(texts, &it.Action, &it.Object, &it.Relation, &it.Subject, &it.SubjectRelation, &it.Condition)
	}
	return texts
}

func (r *AuditRecord) appendNumbers(b []byte) []byte {
	for _, n := range [...]uint64{
		uint64(r.Time.Unix()), uint64(r.Time.Nanosecond()), uint64(r.Stated.Unix() - time.Time{}.Unix()), uint64(r.Stated.Nanosecond()),
		r.Revision, r.Sequence, uint64(len(r.Items)),
	} {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func appendDigest(b, salt []byte, text string) []byte {
	sum := sha256.Sum256(append(append(make([]byte, 0, 96), salt...), text...))
	return append(b, sum[:secretSize]...)
}

// Check returns an error unless the record's Hash follows from what it says, and
// from the hash of the record before. The first follows 32 zero bytes.
func (r *AuditRecord) Check(previous []byte) error {
	hashed, err := r.appendHashed(nil, previous, r.appendTexts(nil))
	if sum := sha256.Sum256(hashed); err == nil && !bytes.Equal(sum[:], r.Hash) {
		err = errors.New("its hash does not follow from its contents and the record before")
	}
	return err
}

// appendHashed appends what a record's hash is the SHA-256 of: the previous hash, and
// then as uvarints the record's number and those of appendNumbers. Each text follows:
// the count and numbers of the people that it is sealed to, and then its digest or,
// without any, its length and bytes.
func (r *AuditRecord) appendHashed(b, previous []byte, texts []*string) ([]byte, error) {
	b = r.appendNumbers(binary.AppendUvarint(append(slices.Grow(b, 128+64*len(r.Items)), previous...), r.Number))
	seals := r.Seals
	for i, text := range texts {
		if len(seals) == 0 || seals[0].Text != i {
			b = append(binary.AppendUvarint(append(b, 0), uint64(len(*text))), *text...)
			continue
		}
		s := &seals[0]
		b, seals = binary.AppendUvarint(b, uint64(len(s.People))), seals[1:]
		for _, person := range s.People {
			b = binary.AppendUvarint(b, uint64(person))
		}
		switch {
		case len(s.People) > 0 && len(s.Salt) == secretSize && len(s.Digest) == 0:
			b = appendDigest(b, s.Salt, *text)
		case len(s.People) > 0 && len(s.Digest) == secretSize && len(s.Salt) == 0 && *text == Erased:
			b = append(b, s.Digest...)
		default:
			return nil, fmt.Errorf("the seal of its text %d is malformed", i)
		}
	}
	if len(seals) > 0 {
		return nil, errors.New("it has a seal of no text")
	}
	return b, nil
}
