package index

// A Transaction is one atomic change to a tenant. Every field is optional.
//
// Preconditions and Deletion see the tenant as it was before. Updates are made
// under the new schema, if there is one, and may delete the tuples that it
// would otherwise orphan.
type Transaction struct {
	// Sequence numbers a tenant's transactions 1, 2, 3, in the source that
	// they come from. A repeat is ignored, unless it differs from the first,
	// and a gap is refused. Zero stands outside the numbering.
	Sequence uint64
	AllowGap bool // the numbers before Sequence may be missing
	Origin   Origin
	Author   Author
	// Fork starts a new epoch. A tenant that was brought back from a copy needs
	// one, since its next revisions may already have been given to other data.
	Fork bool
	// MaxSize, unless zero, is the most tuples that the tenant may grow to.
	MaxSize uint64

	Preconditions []Precondition
	Schema        string // replaces the schema, unless empty
	Deletion      *Deletion
	Updates       []Update
	Bulk          Bulk // further updates

	// Events go into the audit log, which numbers and dates them. With a Delivery,
	// they are passed over unless that is higher than any before.
	Events   []AuditRecord
	Delivery uint64
	// Erase destroys the key of a subject or an actor in the audit log.
	Erase string
	// Seed is random, and the audit log's new keys come from it. Replicas must be
	// given the same one. If it is zero, one is made.
	Seed [16]byte

	// Each of these stands in for all else but the Author.
	Verdict *Verdict
	Sweep   *Sweep

	proposed, judged *proposal
}

// revises reports whether the transaction makes a revision. One that only adds to
// the audit log does not.
func (tx *Transaction) revises() bool {
	aside := len(tx.Events) > 0 || tx.Erase != ""
	return !aside || tx.Sequence != 0 || tx.Origin != Origin{} || tx.Fork || tx.Sweep != nil ||
		len(tx.Preconditions) > 0 || tx.Schema != "" || tx.Deletion != nil || tx.count() > 0
}

// An Op is what an update does.
type Op uint8

// The operations on a tuple.
const (
	Touch  Op = iota + 1 // add it, or replace its conditions
	Create               // add it; it must be absent
	Delete               // remove it if it is there, whatever its conditions
)

// An Update changes one tuple. A transaction may repeat a Touch or a Delete,
// but may not otherwise change a tuple twice.
type Update struct {
	Op    Op
	Tuple Tuple
}

// A Precondition demands that some tuple matches a filter, or that none does.
type Precondition struct {
	Filter    Filter `json:"filter"`
	MustMatch bool   `json:"mustMatch"`
}

// A Deletion removes the tuples that match a filter.
type Deletion struct {
	Filter Filter `json:"filter"`
	// If more than Limit match, it is refused; or with Partial, it removes
	// that many. Zero means MaxUpdates.
	Limit   int  `json:"limit"`
	Partial bool `json:"partial"`
}

// A Result describes a transaction that was not refused.
type Result struct {
	Version       // of the tenant afterwards
	Repeated bool // the sequence had been seen, and nothing was done
	Deleted  int  // how many tuples the Deletion removed
	More     bool // a partial Deletion left some
	// Unchecked is set for a repeat that could not be compared with the first
	// transaction of its sequence, of which the tenant has no fingerprint.
	Unchecked bool
}

// Check returns the refusal that the transaction would get under any schema.
func (tx *Transaction) Check() error {
	if n := tx.count(); n > MaxUpdates {
		return refuse(OverLimit, "the transaction has %d updates, and the limit is %d", n, MaxUpdates)
	}
	if n := len(tx.Preconditions); n > MaxPreconditions {
		return refuse(OverLimit, "the transaction has %d preconditions, and the limit is %d", n, MaxPreconditions)
	}
	if e := tx.Author.check(); e != nil {
		return e
	}
	for i := range tx.Events {
		event := &tx.Events[i]
		if e := event.check(); e != nil {
			return e
		} else if event.Kind == AuditErasure || len(event.Items) > MaxAuditItems || !event.Time.IsZero() {
			return refuse(Malformed, "an event has no time of its own and at most %d items, and is not an erasure", MaxAuditItems)
		}
	}
	for _, p := range tx.Preconditions {
		if e := p.Filter.checkSelective(); e != nil {
			return e
		}
	}
	if d := tx.Deletion; d != nil {
		if d.Limit < 0 || d.Limit > MaxUpdates {
			return refuse(OverLimit, "a deletion's limit must be at most %d", MaxUpdates)
		}
		if e := d.Filter.checkSelective(); e != nil {
			return e
		}
	}
	if e := tx.checkUpdates(); e != nil {
		return e
	}
	return nil
}
