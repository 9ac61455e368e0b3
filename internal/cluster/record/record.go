// Package record reads and writes the JSON values that a shard keeps beside its tenants.
package record

import (
	"encoding/json"
	"fmt"
	"strings"
	"sync"

	"github.com/rosette-index/rosette/raftstore"
)

// Encode returns the record that stores a value.
func Encode(name string, value any) raftstore.Record {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // the types are the cluster's own
	}
	return raftstore.Record{Name: name, Value: data}
}

// Decode returns a record's value, or nil if it is absent.
func Decode[T any](r raftstore.Record) *T {
	if len(r.Value) == 0 {
		return nil
	}
	value := new(T)
	if err := json.Unmarshal(r.Value, value); err != nil {
		panic(fmt.Sprintf("record %q is corrupt: %v", r.Name, err))
	}
	return value
}

// A Shard is a replica that remembers the values of its records.
type Shard struct {
	*raftstore.Shard
	decoded sync.Map // by name
}

type decoded struct {
	version uint64
	value   any
}

// Read returns the value of one of a replica's records, which the caller must not
// change, or nil if the record is absent or the replica is.
func Read[T any](s *Shard, name string) *T {
	if s == nil {
		return nil
	}
	stored := s.Record(name)
	if stored.Version == 0 {
		return nil
	}
	if cached, ok := s.decoded.Load(name); ok && cached.(decoded).version == stored.Version {
		return cached.(decoded).value.(*T)
	}
	value := Decode[T](stored)
	s.decoded.Store(strings.Clone(name), decoded{stored.Version, value})
	return value
}
