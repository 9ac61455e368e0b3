package cluster

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/rosette-index/rosette/raftstore"
)

// The records of the catalog and of the shards. Each value is JSON.
const (
	layoutRecord  = "layout"  // catalog: a Layout
	tenantRecord  = "tenant/" // catalog, by name: a Tenant
	jobRecord     = "job/"    // catalog, by tenant: a job
	keyRecord     = "key/"    // catalog, by id: a Key
	seedRecord    = "seed/"   // catalog, by shard: where its feed begins
	placedRecord  = "placed/" // catalog, by shard: written whenever it is given a tenant
	outboxRecord  = "outbox/" // catalog, by tenant and a random name: an event on its way to that one's audit log
	schemaRecord  = "schema/" // catalog, by number: a Schema
	rolloutRecord = "rollout" // catalog: a Rollout
	homeRecord    = "home/"   // shard, by tenant: a home
	feedRecord    = "feed"    // shard: its feed's progress
)

// encode returns the record that stores a value.
func encode(name string, value any) raftstore.Record {
	data, err := json.Marshal(value)
	if err != nil {
		panic(err) // the types are this package's own
	}
	return raftstore.Record{Name: name, Value: data}
}

// decode returns a record's value, or nil if it is absent.
func decode[T any](r raftstore.Record) *T {
	if len(r.Value) == 0 {
		return nil
	}
	value := new(T)
	if err := json.Unmarshal(r.Value, value); err != nil {
		panic(fmt.Sprintf("record %q is corrupt: %v", r.Name, err))
	}
	return value
}

type decoded struct {
	version uint64
	value   any
}

// read returns the value of one of a replica's records, which the caller must not
// change, or nil if the record is absent or the replica is.
func read[T any](r *Replica, name string) *T {
	if r == nil {
		return nil
	}
	record := r.Record(name)
	if record.Version == 0 {
		return nil
	}
	if cached, ok := r.decoded.Load(name); ok && cached.(decoded).version == record.Version {
		return cached.(decoded).value.(*T)
	}
	value := decode[T](record)
	r.decoded.Store(strings.Clone(name), decoded{record.Version, value})
	return value
}
