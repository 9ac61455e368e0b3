// Package catalog says what a cluster records about itself: its layout, its tenants, their
// keys and the published schemas. It reads those records, and makes the commands that
// change them. Package cluster commits the commands.
package catalog

import (
	"cmp"
	"strconv"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// Shard is the Raft group that holds the catalog. It is a shard like any other, with
// records and no tenants, and every node has a replica of it.
const Shard = 0

// MaxShards is the most shards that a cluster may have, beside the catalog.
const MaxShards = 256

// ErrTooManyShards is the refusal of one more.
var ErrTooManyShards = refusal.New(index.OverLimit, "a cluster may have at most %d shards", MaxShards)

// The names of the records, or how they start. Each value is JSON.
const (
	LayoutRecord  = "layout"  // a Layout
	TenantRecord  = "tenant/" // by name: a Tenant
	JobRecord     = "job/"    // by tenant: a Job
	KeyRecord     = "key/"    // by id: a Key
	OutboxRecord  = "outbox/" // by tenant and a random name: an event on its way to that one's audit log
	SchemaRecord  = "schema/" // by number: a Schema
	RolloutRecord = "rollout" // a Rollout
)

// SeedRecord names the record of where a shard's feed begins.
func SeedRecord(shard int) string { return "seed/" + strconv.Itoa(shard) }

// PlacedRecord names the record that is written whenever a shard is given a tenant.
func PlacedRecord(shard int) string { return "placed/" + strconv.Itoa(shard) }

// A State is the catalog as one replica has it. What it returns must not be changed.
// The zero State is that of a node without a replica, which finds no single record.
type State struct{ *record.Shard }

var noLayout = &Layout{}

// Layout returns the layout, which is empty until the node has joined.
func (s State) Layout() *Layout { return cmp.Or(record.Read[Layout](s.Shard, LayoutRecord), noLayout) }
