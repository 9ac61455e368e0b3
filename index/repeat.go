package index

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"math"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/audit"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// A source that fails over can give one sequence to two different transactions, and
// the second may be a revocation. So a tenant keeps a fingerprint of what came with
// each sequence, and takes a repeat for one only if it has the same.
//
// A fingerprint would confirm a guess at an erased name. So fingerprints are made
// with a secret that every erasure destroys, and repeats of the sequences before
// then cannot be compared. Nor can those that a handover has moved the tenant past:
// it was loaded as of that sequence, whatever it had applied before.
const (
	fingerprintSize   = 8
	fingerprintSecret = math.MaxUint64 // among spaces.KeyNotes, which are scrubbed
)

// fingerprint covers what a transaction asks for, with its updates in any order.
// It leaves out the author, which a retry may state afresh.
func (tx *Transaction) fingerprint(secret string) string {
	var sum uint64
	add := func(part []byte) {
		digest := sha256.Sum256(part)
		sum += binary.BigEndian.Uint64(digest[:])
	}
	part := append(make([]byte, 0, 192), secret...)
	if tx.Schema != "" {
		add(append(append(part, "schema "...), tx.Schema...))
	}
	if tx.Deletion != nil || len(tx.Preconditions) > 0 {
		filters, _ := json.Marshal([]any{tx.Deletion, append([]Precondition{}, tx.Preconditions...)}) // of strings and numbers
		add(append(part, filters...))
	}
	for u := range tx.updates() {
		if u.Tuple.Context = compactContext(u.Tuple.Context); u.Op == Delete {
			u.Tuple = Tuple{Object: u.Tuple.Object, Relation: u.Tuple.Relation, Subject: u.Tuple.Subject}
		}
		add(u.Tuple.appendTo(append(append(part, actions[u.Op]...), ' ')))
	}
	return string(binary.BigEndian.AppendUint64(make([]byte, 0, fingerprintSize), sum))
}

// numbered reports whether the transaction is the one that its source gave its
// sequence to. One that allows a gap only marks a place in the numbering.
func (tx *Transaction) numbered() bool { return tx.Sequence != 0 && !tx.AllowGap }

func (w *writer) keepFingerprint() error {
	if w.rules < rules2 {
		return nil
	}
	if w.tx.numbered() {
		secret := w.txn.Note(spaces.KeyNotes, fingerprintSecret)
		if secret == "" {
			secret = audit.Secret(string(w.tx.Seed[:])+w.tenant, fingerprintSecret)
			w.txn.SetNote(spaces.KeyNotes, fingerprintSecret, secret)
		}
		sent := w.tx
		if p := sent.proposed; p != nil {
			sent = p.transaction()
		}
		w.txn.SetNote(spaces.FingerprintNotes, sent.Sequence, sent.fingerprint(secret))
	}
	if w.tx.Erase != "" {
		w.txn.SetNote(spaces.KeyNotes, fingerprintSecret, "")
	}
	if w.tx.Erase != "" || w.tx.Origin.Handover && w.tx.AllowGap && w.tx.Sequence != 0 {
		spaces.SetCounter(w.txn, spaces.IncomparableCounter, w.state.Sequence)
	}
	return nil
}

// repeat passes over a transaction whose sequence the tenant has had, unless it
// is known to differ from the first.
func (b *Batch) repeat(d *draft, tx *Transaction) (Result, error) {
	result := Result{Version: d.state.Version, Repeated: true}
	if b.rules < rules2 || !tx.numbered() {
		result.Unchecked = tx.numbered()
		return result, nil
	} else if err := tx.Check(); err != nil {
		return Result{}, err
	}
	var original, secret string
	err := b.read(d, func(r *bitmap.Reader) {
		if tx.Sequence > spaces.Counter(r, spaces.IncomparableCounter) {
			original, secret = r.Note(spaces.FingerprintNotes, tx.Sequence), r.Note(spaces.KeyNotes, fingerprintSecret)
		}
	})
	if err != nil {
		return Result{}, err
	}
	if result.Unchecked = original == ""; !result.Unchecked && original != tx.fingerprint(secret) {
		return Result{}, refuse(SequenceReused, "sequence %d was already applied, with other changes than these", tx.Sequence)
	}
	return result, nil
}
