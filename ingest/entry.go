// Package ingest turns sources of tuples into ordered transactions. It has three:
//
//   - [ReadFile] reads files (internal/formats);
//   - a [Feed] reads a Kafka topic, which a [Producer] writes (internal/kafka);
//   - a [Mirror] follows a SpiceDB (internal/spicedb).
//
// Files and topics hold each transaction as an [Entry] (internal/changelog).
package ingest

import (
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/changelog"
)

// MaxEntrySize is the limit on an entry's JSON, in bytes.
const MaxEntrySize = changelog.MaxEntrySize

// An Entry is one transaction of a changelog. Every field is optional.
type Entry struct {
	// Sequence counts a tenant's entries 1, 2, 3. A repeat is ignored unless it
	// differs from the first, and a gap means that an entry was lost.
	Sequence uint64 `json:"sequence,omitzero"`

	// When the change was made at its source, by whom, and why.
	Time   time.Time `json:"time,omitzero"`
	Actor  string    `json:"actor,omitempty"`
	Reason string    `json:"reason,omitempty"`

	Schema string   `json:"schema,omitempty"` // replaces the schema
	Touch  []string `json:"touch,omitempty"`  // tuples to add or replace
	Delete []string `json:"delete,omitempty"` // tuples to remove
}

// ParseEntry reads an entry's JSON. A field that is unknown, repeated or in
// another case is an error, so that a misspelt deletion cannot pass for nothing.
func ParseEntry(data []byte) (Entry, error) {
	e, err := changelog.ParseEntry(data)
	return Entry(e), err
}

// Transaction parses the entry's tuples. Its updates are the touches and then
// the deletions, and an [*index.Error] counts them so.
func (e *Entry) Transaction() (*index.Transaction, error) { return (*changelog.Entry)(e).Transaction() }
