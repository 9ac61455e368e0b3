package kafka

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/changelog"
	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
)

// BadKey stands as the tenant of the records whose key is not a tenant's name.
// It halts like any other, and so keeps their place.
const BadKey = "?"

// An item is a record that has been understood, or found to be malformed.
type item struct {
	Position
	time     time.Time
	since    time.Time // this record and those after it in the partition are newer than that
	tx       *index.Transaction
	sequence uint64 // even of a malformed record, if it can be made out
	err      error
}

// A chunk is some records of one partition, parsed.
type chunk struct {
	topic.Chunk
	tenants []string // in order of appearance
	items   map[string][]*item
	pulse   pulse
}

func (f *Feed) parseChunk(c topic.Chunk) *chunk {
	s := &chunk{Chunk: c, items: map[string][]*item{}}
	for i := range c.Records {
		if beat, ok := heartbeatIn(&c.Records[i]); ok {
			s.pulse.hear(beat, time.Now())
		} else if tenant, it := parseRecord(&c.Records[i]); it != nil {
			// A record is stamped when it is sent, which may be long after its commit.
			if it.since = it.time; f.health.heartbeats {
				it.since = s.pulse.last
			}
			if s.items[tenant] == nil {
				s.tenants = append(s.tenants, tenant)
			}
			s.items[tenant] = append(s.items[tenant], it)
		}
	}
	return s
}

// parseRecord returns no item for a tombstone, which says nothing about tuples.
func parseRecord(r *topic.Record) (string, *item) {
	data, tombstone := entryIn(r.Value)
	if tombstone {
		return "", nil
	}
	it := &item{Position: r.Position, time: r.Time}
	tenant, err := tenantIn(r.Key)
	if err != nil {
		it.err = fmt.Errorf("the key is not a tenant's name: %w", err)
		return BadKey, it
	}
	entry, err := changelog.ParseEntry(data)
	switch {
	case err == nil:
		it.tx, err = entry.Transaction()
	case bytes.HasPrefix(data, []byte("Struct{")):
		err = errors.New("the value is Kafka Connect's Struct{...} text: turn table.expand.json.payload off, or use JsonConverter")
	default:
		var numbered struct {
			Sequence uint64 `json:"sequence"`
		}
		_ = json.Unmarshal(data, &numbered, jsontext.AllowDuplicateNames(true)) // what it reads before it fails is of use
		entry.Sequence = numbered.Sequence
	}
	it.sequence, it.err = entry.Sequence, err
	return tenant, it
}

// unwrap takes off what Kafka Connect's JSON converter puts on: an object of a
// schema and a payload, and then the quotes of a string.
func unwrap(data []byte) (inner []byte, null bool) {
	data = bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\uFEFF")))
	if bytes.Contains(data, []byte(`"payload"`)) {
		var wrapper struct {
			Schema  jsontext.Value `json:"schema"`
			Payload jsontext.Value `json:"payload"`
		}
		// An entry has a schema too, but never a payload.
		if json.Unmarshal(data, &wrapper, json.RejectUnknownMembers(true)) == nil && len(wrapper.Payload) > 0 &&
			(wrapper.Schema.Kind() == '{' || wrapper.Schema.Kind() == 'n') {
			if data = wrapper.Payload; wrapper.Payload.Kind() == 'n' {
				return nil, true
			}
		}
	}
	var text string
	if len(data) > 0 && data[0] == '"' && json.Unmarshal(data, &text) == nil {
		data = []byte(text)
	}
	return data, false
}

func tenantIn(key []byte) (string, error) {
	name := cmp.Or(textOf(key), index.DefaultTenant)
	return name, index.CheckTenantName(name)
}

// textOf reads a key. Without Debezium's outbox router, it is the outbox's row key.
func textOf(key []byte) string {
	if bytes.ContainsAny(key, `{"`) {
		key, _ = unwrap(key)
	}
	name := string(key)
	var row struct {
		Tenant string `json:"tenant"`
	}
	if name != "" && name[0] == '{' && json.Unmarshal(key, &row) == nil && row.Tenant != "" {
		return row.Tenant
	}
	return name
}

// entryIn reads a value. Without Debezium's outbox router, it is a change of the
// outbox's table, of which only the insertions are entries.
func entryIn(value []byte) (entry []byte, tombstone bool) {
	if value == nil {
		return nil, true
	}
	if entry, tombstone = unwrap(value); !bytes.Contains(entry, []byte(`"op"`)) {
		return entry, tombstone
	}
	var change struct {
		Op     string `json:"op"`
		Source struct {
			Table string `json:"table"`
		} `json:"source"`
		After struct {
			Entry string `json:"entry"`
		} `json:"after"`
	}
	switch err := json.Unmarshal(entry, &change); {
	case err != nil || change.Source.Table != "outbox":
	case change.Op == "d":
		return nil, true
	case change.Op == "c" || change.Op == "r":
		return []byte(change.After.Entry), false
	}
	return entry, false
}
