package index

import (
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"time"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/approval"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// Limits on the proposals that wait.
const (
	MaxProposals    = 1000
	maxProposalSize = 5 << 20
)

// OutdatedProposal is the reason for refusing to approve a proposal that a later
// transaction has overtaken.
const OutdatedProposal Reason = "outdated proposal"

// A Proposal is a transaction that waits for approval.
//
// One whose Author has a Key becomes a proposal if it widens what is marked
// @privileged, or takes that mark off. It is refused with AwaitsApproval, and kept
// whole until a Verdict. It uses up its Sequence at once, so later ones do not wait.
type Proposal struct {
	ID    uint64 // the number of its record in the audit log
	Time  time.Time
	Cause string
	Transaction
}

// A Verdict applies a proposal, or drops it.
type Verdict struct {
	Proposal uint64 `json:"proposal"`
	Approve  bool   `json:"approve"`
	// MayDefine is set if the Author may change the schema.
	MayDefine bool `json:"mayDefine"`
}

// A proposal is the stored form, as JSON.
type proposal struct {
	Time          time.Time      `json:"time"`
	Cause         string         `json:"cause"`
	Author        Author         `json:"author"`
	Holder        string         `json:"holder"`
	Sequence      uint64         `json:"sequence,omitempty"`
	Preconditions []Precondition `json:"preconditions,omitempty"`
	Schema        string         `json:"schema,omitempty"`
	Deletion      *Deletion      `json:"deletion,omitempty"`
	Operations    []Op           `json:"operations,omitempty"`
	Tuples        []string       `json:"tuples,omitempty"`

	// Tracked is set unless the first rules made it. It has then used up its
	// sequence, and can be found from a retry.
	Tracked  bool   `json:"tracked,omitempty"`
	Replaces uint64 `json:"replaces,omitempty"` // the number of the schema at the time

	Claims bool `json:"claims,omitempty"` // it has made them

	id      uint64
	updates []Update
}

func readProposal(id uint64, stored []byte) (*proposal, error) {
	p := &proposal{id: id}
	if err := json.Unmarshal(stored, p); err != nil || len(p.Operations) != len(p.Tuples) {
		return nil, fmt.Errorf("proposal %d is corrupt", id)
	}
	p.Author.Holder = p.Holder
	for i, text := range p.Tuples {
		t, err := ParseTuple(text)
		if err != nil {
			return nil, fmt.Errorf("proposal %d is corrupt", id)
		}
		p.updates = append(p.updates, Update{p.Operations[i], t})
	}
	return p, nil
}

func (p *proposal) transaction() *Transaction {
	return &Transaction{Author: p.Author, Sequence: p.Sequence, Preconditions: p.Preconditions, Schema: p.Schema, Deletion: p.Deletion, Updates: p.updates}
}

func (p *proposal) refusal() *Error {
	e := refuse(AwaitsApproval, "nothing is changed yet: %s, so it waits as proposal %d until another key approves it", p.Cause, p.id)
	e.Proposal = p.id
	return e
}

// Proposals yields those that wait now, from an id on. Errors are as for [View.Objects].
func (v View) Proposals(from uint64) iter.Seq2[Proposal, error] {
	return notes(v, spaces.ProposalNotes, from, false, func(id uint64, stored []byte) (Proposal, error) {
		p, err := readProposal(id, stored)
		if err != nil {
			return Proposal{}, err
		}
		return Proposal{id, p.Time, p.Cause, *p.transaction()}, nil
	})
}

// waiting returns a proposal, or nil if it does not wait, and what has outdated it.
func (b *Batch) waiting(d *draft, id uint64) (p *proposal, outdated string, err error) {
	readErr := b.read(d, func(r *bitmap.Reader) {
		if stored := r.Note(spaces.ProposalNotes, id); stored != "" {
			if p, err = readProposal(id, []byte(stored)); err == nil && b.rules >= rules2 {
				outdated = p.outdated(r, d.state)
			}
		}
	})
	if readErr != nil {
		return nil, "", readErr
	}
	return p, outdated, err
}

// retryKey is the same for a transaction and its retries.
func retryKey(tx *Transaction) uint64 {
	if tx.Sequence != 0 {
		return approval.Key(strconv.FormatUint(tx.Sequence, 10))
	}
	return approval.Key(tx.Author.Key, tx.Author.Actor, tx.fingerprint(""))
}

// proposedBefore returns the refusal of the waiting proposal that a transaction is a
// retry of, or nil. Without a sequence, one that is outdated can be made afresh.
func (b *Batch) proposedBefore(d *draft, tx *Transaction) error {
	if b.rules < rules2 {
		return nil
	}
	var id uint64
	if err := b.read(d, func(r *bitmap.Reader) {
		if spaces.Counter(r, spaces.ProposalsCounter) > 0 {
			id, _ = strconv.ParseUint(r.Note(spaces.RetryNotes, retryKey(tx)), 10, 64) // zero if it is absent
		}
	}); err != nil || id == 0 {
		return err
	}
	p, outdated, err := b.waiting(d, id)
	if err != nil || p == nil || outdated != "" && tx.Sequence == 0 {
		return err
	}
	return p.refusal()
}

// propose keeps a transaction, and returns the refusal that says so.
func (b *Batch) propose(tenant string, d *draft, tx *Transaction, cause string, now time.Time) error {
	if tx.count() > MaxAuditItems {
		return refuse(OverLimit, "the transaction needs approval, since %s, and so may have at most %d updates", cause, MaxAuditItems)
	} else if err := b.proposedBefore(d, tx); err != nil {
		return err
	}
	p := &proposal{
		Time: b.timeOf(d, now).UTC(), Cause: cause, Author: tx.Author, Holder: tx.Author.Holder,
		Sequence: tx.Sequence, Preconditions: tx.Preconditions, Schema: tx.Schema, Deletion: tx.Deletion,
		id: d.state.audit.Number + 1, updates: slices.Collect(tx.updates()),
	}
	record := AuditRecord{Kind: AuditProposal, Author: tx.Author, Detail: cause}
	for _, u := range p.updates {
		p.Operations, p.Tuples, record.Items = append(p.Operations, u.Op), append(p.Tuples, u.Tuple.String()), append(record.Items, itemOf(u))
	}
	keeping := &Transaction{Seed: tx.Seed, proposed: p}
	if b.rules >= rules2 {
		p.Tracked, p.Claims, p.Replaces = true, true, d.state.schema
		keeping.Sequence, record.Sequence = tx.Sequence, tx.Sequence
	}
	keeping.Events = []AuditRecord{record}
	if _, err := b.write(tenant, d, keeping, now); err != nil {
		return err
	}
	return p.refusal()
}

// judge returns the transaction that carries out a verdict.
func (b *Batch) judge(d *draft, tx *Transaction) (*Transaction, error) {
	v := tx.Verdict
	p, outdated, err := b.waiting(d, v.Proposal)
	if err != nil {
		return nil, err
	} else if p == nil {
		return nil, refuse(NotRecorded, "no proposal %d is waiting", v.Proposal)
	}
	kind, judged := AuditApproval, p.transaction()
	switch by := tx.Author; {
	case !v.Approve:
		kind, judged = AuditRejection, &Transaction{}
	case by.Key == "" || by.Key == p.Author.Key || by.Holder != "" && by.Holder == p.Author.Holder:
		return nil, refuse(OwnProposal, "proposal %d must be approved by another key, and not one that its key made or was made by", p.id)
	case p.Schema != "" && !v.MayDefine:
		return nil, refuse(OwnProposal, "proposal %d changes the schema, and so must be approved by an admin", p.id)
	case outdated != "":
		return nil, refuse(OutdatedProposal, "proposal %d is out of date, since %s: reject it, and propose the change again if it is still wanted", p.id, outdated)
	case p.Tracked:
		judged.Sequence = 0
	}
	judged.Verdict, judged.Seed, judged.MaxSize, judged.judged = v, tx.Seed, tx.MaxSize, p
	judged.Events = []AuditRecord{{Kind: kind, Author: tx.Author, Detail: fmt.Sprint("proposal ", p.id)}}
	return judged, nil
}

func (w *writer) keepProposals() error {
	if p := w.tx.judged; p != nil {
		w.dropProposal(p)
	}
	if err := w.passProposals(); err != nil {
		return err
	}
	p := w.tx.proposed
	if p == nil {
		return nil
	}
	stored, err := json.Marshal(p)
	waiting := spaces.Counter(&w.txn.Reader, spaces.ProposalsCounter)
	if waiting >= MaxProposals {
		return refuse(OverLimit, "the transaction needs approval, and %d proposals are waiting already", waiting)
	} else if err != nil || len(stored) > maxProposalSize {
		return refuse(OverLimit, "the transaction needs approval, and so may have at most %d bytes", maxProposalSize)
	}
	w.txn.SetNote(spaces.ProposalNotes, p.id, string(stored))
	if spaces.SetCounter(w.txn, spaces.ProposalsCounter, waiting+1); p.Tracked {
		w.claim(p, false)
		w.txn.SetNote(spaces.RetryNotes, retryKey(p.transaction()), strconv.FormatUint(p.id, 10))
	}
	return nil
}

func (w *writer) dropProposal(p *proposal) {
	w.txn.SetNote(spaces.ProposalNotes, p.id, "")
	if spaces.SetCounter(w.txn, spaces.ProposalsCounter, spaces.Counter(&w.txn.Reader, spaces.ProposalsCounter)-1); p.Claims {
		w.claim(p, true)
	}
	if key := retryKey(p.transaction()); p.Tracked && w.txn.Note(spaces.RetryNotes, key) == strconv.FormatUint(p.id, 10) {
		w.txn.SetNote(spaces.RetryNotes, key, "")
	}
}
