// Package audit is a tenant's audit log: a chain of hashed records, from which a person
// can be erased while the chain still holds.
package audit

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"
)

// The kinds of record that the log itself tells apart.
const (
	Decision = "decision"
	Erasure  = "erasure"
)

// Erased is what an erased text reads.
const Erased = "[erased]"

// A Record is some numbers and texts. It is the flat form of index.AuditRecord.
type Record struct {
	Number, Revision, Sequence uint64
	Time, Stated               time.Time
	Texts                      []string // at the places below
	Seals                      []Seal
	Hash                       []byte
}

// A Seal has the fields of index.Seal, which describes them.
type Seal struct {
	Text         int
	People       []uint32
	Salt, Digest []byte
}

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

// Items yields the texts of each item.
func (r *Record) Items() iter.Seq[[]string] { return slices.Chunk(r.Texts[recordTexts:], itemTexts) }

func (r *Record) itemCount() int { return (len(r.Texts) - recordTexts) / itemTexts }

// Check returns an error unless the record's hash follows from it, and from the one before.
func (r *Record) Check(previous []byte) error {
	hashed, err := r.appendHashed(nil, previous)
	if sum := sha256.Sum256(hashed); err == nil && !bytes.Equal(sum[:], r.Hash) {
		err = errors.New("its hash does not follow from its contents and the record before")
	}
	return err
}

func (r *Record) appendNumbers(b []byte) []byte {
	for _, n := range [...]uint64{
		uint64(r.Time.Unix()), uint64(r.Time.Nanosecond()), uint64(r.Stated.Unix() - time.Time{}.Unix()), uint64(r.Stated.Nanosecond()),
		r.Revision, r.Sequence, uint64(r.itemCount()),
	} {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func appendDigest(b, salt []byte, text string) []byte {
	sum := sha256.Sum256(append(append(make([]byte, 0, 96), salt...), text...))
	return append(b, sum[:secretSize]...)
}

// appendHashed appends what a record's hash is the SHA-256 of: the previous hash, and
// then as uvarints the record's number and those of appendNumbers. Each text follows:
// the count and numbers of the people that it is sealed to, and then its digest or,
// without any, its length and bytes.
func (r *Record) appendHashed(b, previous []byte) ([]byte, error) {
	b = r.appendNumbers(binary.AppendUvarint(append(slices.Grow(b, 128+64*r.itemCount()), previous...), r.Number))
	seals := r.Seals
	for i, text := range r.Texts {
		if len(seals) == 0 || seals[0].Text != i {
			b = append(binary.AppendUvarint(append(b, 0), uint64(len(text))), text...)
			continue
		}
		s := &seals[0]
		b, seals = binary.AppendUvarint(b, uint64(len(s.People))), seals[1:]
		for _, person := range s.People {
			b = binary.AppendUvarint(b, uint64(person))
		}
		switch {
		case len(s.People) > 0 && len(s.Salt) == secretSize && len(s.Digest) == 0:
			b = appendDigest(b, s.Salt, text)
		case len(s.People) > 0 && len(s.Digest) == secretSize && len(s.Salt) == 0 && text == Erased:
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
