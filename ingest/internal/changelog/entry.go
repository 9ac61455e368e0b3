// Package changelog is the JSON of a transaction, as files and Kafka records have it.
package changelog

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/rosette-index/rosette/index"
)

// Limits, in bytes.
const (
	MaxEntrySize = 60 << 20 // of an entry's JSON
	// MaxRecordSize is the most that Kafka takes in one write unless it is set to
	// take more, less room for the write's framing.
	MaxRecordSize = 1_000_000
)

// An Entry has the fields of ingest.Entry, which describes them.
type Entry struct {
	Sequence uint64    `json:"sequence,omitzero"`
	Time     time.Time `json:"time,omitzero"`
	Actor    string    `json:"actor,omitempty"`
	Reason   string    `json:"reason,omitempty"`
	Schema   string    `json:"schema,omitempty"`
	Touch    []string  `json:"touch,omitempty"`
	Delete   []string  `json:"delete,omitempty"`
}

// ParseEntry reads an entry's JSON strictly.
func ParseEntry(data []byte) (Entry, error) {
	if len(data) > MaxEntrySize {
		return Entry{}, fmt.Errorf("the entry has %d bytes, and the limit is %d", len(data), MaxEntrySize)
	}
	if data = bytes.TrimSpace(data); len(data) == 0 || data[0] != '{' {
		return Entry{}, fmt.Errorf("an entry must be a JSON object, and this is %.40q", data)
	}
	// The outer field hides the inner one, to tell a zero from an absence.
	var parsed struct {
		Entry
		Sequence *uint64 `json:"sequence"`
	}
	if err := json.Unmarshal(data, &parsed, json.RejectUnknownMembers(true)); err != nil {
		return Entry{}, explainJSON(err)
	}
	if parsed.Sequence != nil {
		if parsed.Entry.Sequence = *parsed.Sequence; *parsed.Sequence == 0 {
			return Entry{}, errors.New(`"sequence" counts from 1, and cannot be 0`)
		}
	}
	return parsed.Entry, nil
}

var fieldKinds = map[string]string{
	"sequence": "a whole number", "time": "a time like 2030-01-31T12:00:00Z",
	"actor": "a string", "reason": "a string", "schema": "a string",
	"touch": "a list of strings", "delete": "a list of strings",
}

func explainJSON(err error) error {
	if e, ok := errors.AsType[*json.SemanticError](err); ok {
		field, _, _ := strings.Cut(strings.TrimPrefix(string(e.JSONPointer), "/"), "/")
		if kind, known := fieldKinds[field]; known {
			return fmt.Errorf("%q must be %s", field, kind)
		}
		return fmt.Errorf("unknown field %.40q: an entry has sequence, time, actor, reason, schema, touch and delete", field)
	}
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		if errors.Is(err, jsontext.ErrDuplicateName) {
			return fmt.Errorf("field %.40q appears twice", e.JSONPointer.LastToken())
		}
		return fmt.Errorf("invalid JSON at byte %d: %w", e.ByteOffset+1, e.Err)
	}
	return err
}

// Transaction parses the entry's tuples.
func (e *Entry) Transaction() (*index.Transaction, error) {
	tx := &index.Transaction{Sequence: e.Sequence, Schema: e.Schema, Updates: make([]index.Update, 0, len(e.Touch)+len(e.Delete))}
	tx.Author = index.Author{Actor: e.Actor, Reason: e.Reason, Stated: e.Time}
	for op, tuples := range [...][]string{index.Touch: e.Touch, index.Delete: e.Delete} {
		for _, text := range tuples {
			tuple, err := index.ParseTuple(text)
			if refusal, ok := errors.AsType[*index.Error](err); ok {
				refusal.Update = len(tx.Updates) + 1
				return nil, refusal
			}
			tx.Updates = append(tx.Updates, index.Update{Op: index.Op(op), Tuple: tuple})
		}
	}
	return tx, nil
}
