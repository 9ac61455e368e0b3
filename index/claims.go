package index

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/bitmap"
)

// Later transactions pass a proposal that waits, and approving it must not undo them:
// a grant that was proposed, and then revoked, stays revoked. The revocation changes
// nothing and so leaves no trace in the history. So a proposal claims each tuple that
// it names, and each filter that matches one that it writes. A transaction that names
// the same notes that on the claim, at the cost of one lookup for each of its updates
// while any proposal waits.
//
// A claim's key is a hash. A collision can only outdate a proposal.
type claim struct {
	holders uint64 // proposals
	passed  uint64 // the proposals up to this id came before a transaction that named it
}

func readClaim(r *bitmap.Reader, key uint64) (c claim) {
	if b := []byte(r.Note(claimNotes, key)); len(b) == 16 {
		c = claim{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
	}
	return c
}

func (c claim) write(txn *bitmap.Txn, key uint64) {
	var b []byte
	if c.holders > 0 {
		b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, c.holders), c.passed)
	}
	txn.SetNote(claimNotes, key, string(b))
}

func keyOf(parts ...string) uint64 {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return binary.BigEndian.Uint64(sum[:])
}

func tupleKey(t *Tuple) uint64 {
	return keyOf(t.Object.Type, t.Object.ID, t.Relation, t.Subject.Type, t.Subject.ID, t.Subject.Relation)
}

// filterKey takes a filter for a wider one, without its prefix and its subject's relation.
func filterKey(f Filter) uint64 { return keyOf(f.Type, f.ID, f.Relation, f.SubjectType, f.SubjectID) }

func claimsOf(updates []Update) []uint64 {
	keys := map[uint64]bool{}
	for _, u := range updates {
		t := &u.Tuple
		if keys[tupleKey(t)] = true; u.Op == Delete {
			continue
		}
		for blanks := range 1 << 5 {
			fields := [5]string{t.Object.Type, t.Object.ID, t.Relation, t.Subject.Type, t.Subject.ID}
			for i := range fields {
				if blanks>>i&1 != 0 {
					fields[i] = ""
				}
			}
			keys[keyOf(fields[:]...)] = true
		}
	}
	return slices.Sorted(maps.Keys(keys))
}

// claim makes a proposal's claims, or gives them up.
func (w *writer) claim(updates []Update, release bool) {
	for _, key := range claimsOf(updates) {
		c := readClaim(&w.txn.Reader, key)
		if release {
			c.holders--
		} else {
			c.holders++
		}
		c.write(w.txn, key)
	}
}

// passProposals notes on their claims what the transaction has named.
func (w *writer) passProposals() error {
	if w.rules < rules2 || counter(&w.txn.Reader, proposalsCounter) == 0 {
		return nil
	} else if err := w.claimForOldProposals(); err != nil {
		return err
	}
	newest := w.state.audit.number
	if p := w.tx.judged; p != nil { // which comes before those proposed since
		newest = p.id
	}
	pass := func(key uint64) {
		if c := readClaim(&w.txn.Reader, key); c.holders > 0 && c.passed < newest {
			claim{c.holders, newest}.write(w.txn, key)
		}
	}
	for u := range w.tx.updates() {
		pass(tupleKey(&u.Tuple))
	}
	if d := w.tx.Deletion; d != nil {
		pass(filterKey(d.Filter))
	}
	return nil
}

// claimForOldProposals makes, once, the claims of the proposals that the first rules
// left. They were all committed by then, since rules change only between batches.
func (w *writer) claimForOldProposals() error {
	if counter(&w.txn.Reader, oldClaimsCounter) != 0 {
		return nil
	}
	setCounter(w.txn, oldClaimsCounter, 1)
	room := 10 * MaxAuditItems // tuples; the proposals beyond are outdated
	for id, stored := range w.txn.Notes(proposalNotes, 0, false) {
		p, err := readProposal(id, stored)
		if err != nil {
			return err
		} else if p.Claims || len(p.updates) > room || w.txn.Note(proposalNotes, id) == "" {
			continue
		}
		room, p.Claims = room-len(p.updates), true
		claimed, err := json.Marshal(p)
		if err != nil {
			return err
		}
		w.txn.SetNote(proposalNotes, id, string(claimed))
		w.claim(p.updates, false)
	}
	return nil
}

// outdated says how a later transaction has overtaken a proposal, if one has.
func (p *proposal) outdated(r *bitmap.Reader, s *state) (cause string) {
	if p.Schema != "" && !p.follows(r, s.schema) {
		return "the schema has changed"
	} else if !p.Claims && counter(r, oldClaimsCounter) != 0 {
		return "too many proposals were waiting when the cluster was upgraded"
	}
	for i, u := range p.updates {
		if p.Claims && slices.ContainsFunc(claimsOf(p.updates[i:i+1]), func(key uint64) bool { return readClaim(r, key).passed >= p.id }) {
			return fmt.Sprintf("a later transaction has written or deleted %s", quote(u.Tuple.String()))
		}
	}
	return ""
}

// follows reports whether the tenant had a schema when the proposal was made.
func (p *proposal) follows(r *bitmap.Reader, schema uint64) bool {
	if p.Tracked || schema == 0 {
		return p.Replaces == schema
	}
	for number, stored := range r.Notes(schemaNotes, schema, false) { // which lack one that is newer than the batch
		past, err := readPastSchema(number, stored)
		return err == nil && past.Time.Before(p.Time)
	}
	return false
}
