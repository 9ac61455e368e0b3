package index

import (
	"encoding/json"
	"fmt"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/approval"
	"github.com/rosette-index/rosette/index/internal/spaces"
	"github.com/rosette-index/rosette/index/internal/syntax"
)

// requireApproval refuses a transaction that widens what is privileged, unless
// that has been decided: by a verdict, by a source, or by a caller without a key.
func (w *writer) requireApproval() error {
	if w.tx.Author.Key == "" || w.tx.Verdict != nil || w.tx.Origin != (Origin{}) {
		return nil
	} else if w.privileged == "" && w.schema != w.old {
		w.privileged = approval.OfSchema(w.old.plan, w.schema.plan, w.rules < rules2)
	}
	if w.privileged == "" {
		return nil
	}
	return refuse(AwaitsApproval, "%s", w.privileged)
}

// weigh records why a change needs approval, if it is the first that does. The tuple
// existed or not, and stored is the guard that it had.
func (w *writer) weigh(c *change, existed bool, stored string) (err error) {
	if w.privileged == "" && c.form.Privileged != 0 {
		was, is := approval.Version{Exists: existed, Guard: stored}, approval.Version{Exists: c.op != Delete, Guard: c.guard}
		w.privileged, err = approval.OfTuple(c.form, was, is, w.state.time, w.rules < rules2)
	}
	return err
}

func claimedBy(u Update) approval.Change {
	t := &u.Tuple
	return approval.Change{Tuple: [6]string{t.Object.Type, t.Object.ID, t.Relation, t.Subject.Type, t.Subject.ID, t.Subject.Relation}, Deletes: u.Op == Delete}
}

func (w *writer) claim(p *proposal, release bool) {
	changes := make([]approval.Change, len(p.updates))
	for i, u := range p.updates {
		changes[i] = claimedBy(u)
	}
	approval.Claim(w.txn, changes, release)
}

// passProposals records on their claims what the transaction has named.
func (w *writer) passProposals() error {
	if w.rules < rules2 || spaces.Counter(&w.txn.Reader, spaces.ProposalsCounter) == 0 {
		return nil
	} else if err := w.claimForOldProposals(); err != nil {
		return err
	}
	newest := w.state.audit.Number
	if p := w.tx.judged; p != nil { // which comes before those proposed since
		newest = p.id
	}
	for u := range w.tx.updates() {
		c := claimedBy(u)
		approval.Pass(w.txn, c.Key(), newest)
	}
	if d := w.tx.Deletion; d != nil {
		f := d.Filter // taken for a wider one, without its prefix and its subject's relation
		approval.Pass(w.txn, approval.Key(f.Type, f.ID, f.Relation, f.SubjectType, f.SubjectID), newest)
	}
	return nil
}

// claimForOldProposals makes, once, the claims of the proposals that the first rules
// left. They were all committed by then, since rules change only between batches.
func (w *writer) claimForOldProposals() error {
	if spaces.Counter(&w.txn.Reader, spaces.OldClaimsCounter) != 0 {
		return nil
	}
	spaces.SetCounter(w.txn, spaces.OldClaimsCounter, 1)
	room := 10 * MaxAuditItems // tuples; the proposals beyond are outdated
	for id, stored := range w.txn.Notes(spaces.ProposalNotes, 0, false) {
		p, err := readProposal(id, stored)
		if err != nil {
			return err
		} else if p.Claims || len(p.updates) > room || w.txn.Note(spaces.ProposalNotes, id) == "" {
			continue
		}
		room, p.Claims = room-len(p.updates), true
		claimed, err := json.Marshal(p)
		if err != nil {
			return err
		}
		w.txn.SetNote(spaces.ProposalNotes, id, string(claimed))
		w.claim(p, false)
	}
	return nil
}

// outdated says how a later transaction has overtaken a proposal, if one has.
func (p *proposal) outdated(r *bitmap.Reader, s *state) (cause string) {
	if p.Schema != "" && !p.follows(r, s.schema) {
		return "the schema has changed"
	} else if !p.Claims && spaces.Counter(r, spaces.OldClaimsCounter) != 0 {
		return "too many proposals were waiting when the cluster was upgraded"
	}
	for _, u := range p.updates {
		if p.Claims && approval.Passed(r, claimedBy(u), p.id) {
			return fmt.Sprintf("a later transaction has written or deleted %s", syntax.Quote(u.Tuple.String()))
		}
	}
	return ""
}

// follows reports whether the tenant had a schema when the proposal was made.
func (p *proposal) follows(r *bitmap.Reader, schema uint64) bool {
	if p.Tracked || schema == 0 {
		return p.Replaces == schema
	}
	for number, stored := range r.Notes(spaces.SchemaNotes, schema, false) { // which lack one that is newer than the batch
		past, err := readPastSchema(number, stored)
		return err == nil && past.Time.Before(p.Time)
	}
	return false
}
