// Package spaces numbers what a tenant stores beside the spaces of its plan. The numbers
// are part of the format.
package spaces

import (
	"strconv"

	"github.com/rosette-index/rosette/bitmap"
)

// Its dictionaries, sets and values.
const (
	Catalog   bitmap.Space = 0 // the dictionary behind plan.Catalog
	People    bitmap.Space = 1 // the dictionary of those whom the audit log names
	Condemned bitmap.Space = 0 // sets of ids, by their dictionary
	Meta      bitmap.Space = 0 // values:

	StateValue  = 0 // the state, rewritten by every transaction
	SchemaValue = 1 // the schema's text
	DeltaValue  = 2 // what the transaction changed
)

// A tenant's notes: values that have no revisions, and so outlive its history.
const (
	AuditNotes       bitmap.Space = iota // by number, the audit log's records
	KeyNotes                             // pages of people's keys
	SchemaNotes                          // by number, every schema that it has had
	ProposalNotes                        // by id, those that wait
	CounterNotes                         // see below
	FingerprintNotes                     // by sequence, what its transaction asked for
	ClaimNotes                           // by hash, what proposals name
	RetryNotes                           // by a key that its retries share, the id of a proposal
)

// The counters, which are stored as decimal numbers.
const (
	DeliveryCounter     = 0 // the last Transaction.Delivery
	ProposalsCounter    = 1
	ForgettingsCounter  = 2
	IncomparableCounter = 3 // the last sequence whose fingerprint an erasure has spoilt
	OldClaimsCounter    = 4 // one, once the proposals of the first rules have made their claims
)

// Counter returns one of those.
func Counter(r *bitmap.Reader, name uint64) uint64 {
	n, _ := strconv.ParseUint(r.Note(CounterNotes, name), 10, 64) // zero if it is absent
	return n
}

// SetCounter changes it.
func SetCounter(txn *bitmap.Txn, name, n uint64) {
	txn.SetNote(CounterNotes, name, strconv.FormatUint(n, 10))
}
