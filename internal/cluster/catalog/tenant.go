package catalog

import (
	"cmp"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A Tenant is a tenant's entry in the catalog.
type Tenant struct {
	Name string `json:"name"`
	// Incarnation rises each time that the name is given to a new tenant.
	Incarnation uint64 `json:"incarnation"`
	Shard       int    `json:"shard"`
	Quota       Quota  `json:"quota"`
	// FirstSchema is the published version that it starts with, if any. A Pinned
	// tenant is left out of rollouts.
	FirstSchema uint64 `json:"firstSchema,omitempty"`
	Pinned      bool   `json:"pinned,omitempty"`

	// Closed says why it cannot be used: it is being deleted, or restored.
	Closed string `json:"closed,omitempty"`
	Backup string `json:"backup,omitempty"` // the one that it was restored from
	Strays []int  `json:"strays,omitempty"` // shards where a failed move may have left a copy
}

// Why a tenant may be closed.
const (
	BeingDeleted  = "being deleted"
	BeingRestored = "being restored"
)

// A TenantID tells a tenant from the others that have had its name.
type TenantID struct {
	Name        string
	Incarnation uint64
}

// ID returns the tenant's.
func (t *Tenant) ID() TenantID { return TenantID{t.Name, t.Incarnation} }

// A Quota limits a tenant. Zero is no limit.
type Quota struct {
	Tuples uint64  `json:"tuples,omitempty"`
	Rate   float64 `json:"rate,omitempty"` // requests a second, on each node
}

// A Placement is the shard that a tenant should have. The zero value is any.
type Placement struct {
	Shard     int
	Dedicated bool // a new shard of its own
}

// Tenant returns a tenant, or nil.
func (s State) Tenant(name string) *Tenant { return record.Read[Tenant](s.Shard, TenantRecord+name) }

// Existing returns a copy of a tenant that is open for use, with its record.
func (s State) Existing(name string) (*Tenant, raftstore.Record, error) {
	stored := s.Record(TenantRecord + name)
	t := record.Decode[Tenant](stored)
	if t == nil {
		return nil, stored, refusal.New(refusal.NotFound, "there is no tenant %q", name)
	}
	return t, stored, t.CheckOpen()
}

// CheckOpen refuses a tenant that is closed.
func (t *Tenant) CheckOpen() error {
	if t.Closed != "" {
		return refusal.New(ingest.WrongState, "tenant %q is %s", t.Name, t.Closed)
	}
	return nil
}

// Tenants returns all of them, in order of name.
func (s State) Tenants() []*Tenant {
	var tenants []*Tenant
	for stored := range s.Records(TenantRecord) {
		tenants = append(tenants, record.Decode[Tenant](stored))
	}
	slices.SortFunc(tenants, func(a, b *Tenant) int { return strings.Compare(a.Name, b.Name) })
	return tenants
}

// Place returns the shard for a tenant, and adds to command what that takes: a change
// of the layout, or a guard against the shard's removal.
func (s State) Place(name string, p Placement, command *raftstore.Command) (int, error) {
	stored := s.Record(LayoutRecord) // first, so that it is no newer than layout
	layout := s.Layout()
	switch {
	case layout.Forming != nil:
		return 0, refusal.Unavailable("the cluster is waiting for its first nodes")
	case p.Dedicated && p.Shard != 0:
		return 0, refusal.New(index.Malformed, "give a shard or ask for a new one, and not both")
	case !layout.Has(p.Shard):
		return 0, refusal.New(refusal.NotFound, "there is no shard %d", p.Shard)
	case !p.Dedicated:
		shard := cmp.Or(p.Shard, layout.ShardFor(name))
		guardPlacement(command, stored, shard)
		return shard, nil
	case len(layout.Live()) >= MaxShards:
		return 0, ErrTooManyShards
	}
	layout = record.Decode[Layout](stored)
	layout.Shards = append(layout.Shards, ShardInfo{Dedicated: true})
	layout.Balance()
	command.Set = append(command.Set, record.Encode(LayoutRecord, layout))
	guardPlacement(command, stored, len(layout.Shards)-1)
	return len(layout.Shards) - 1, nil
}

// Create adds to command the entry of a new tenant.
func (s State) Create(t Tenant, p Placement, command *raftstore.Command) (err error) {
	if err := index.CheckTenantName(t.Name); err != nil {
		return err
	}
	if t.Shard, err = s.Place(t.Name, p, command); err != nil {
		return err
	}
	// Deleting the last tenant of the name took entries of the log.
	if t.Incarnation = s.Applied() + 1; t.Backup == "" {
		t.FirstSchema = s.Rollout().Default
	}
	command.Expect = append(command.Expect, raftstore.Record{Name: TenantRecord + t.Name})
	command.Set = append(command.Set, record.Encode(TenantRecord+t.Name, t))
	return nil
}

// Placing a tenant on a shard and removing that shard are each one command of the
// catalog, and each writes a record that the other expects unchanged. So whichever
// comes second starts again, and finds what the first has done. Placements do not
// conflict with one another.

// guardPlacement adds those records to a command that gives a tenant to a shard of a layout.
func guardPlacement(command *raftstore.Command, layout raftstore.Record, shard int) {
	if name := PlacedRecord(shard); !slices.ContainsFunc(command.Set, func(r raftstore.Record) bool { return r.Name == name }) {
		command.Expect, command.Set = append(command.Expect, layout.Unchanged()), append(command.Set, record.Encode(name, true))
	}
}

// A Job is a move or a deletion of a tenant that has been asked for. The leader
// of the tenant's shard does it, and removes it from the catalog last of all. So
// whoever leads next finds it, and takes it up from what the records say.
type Job struct {
	Tenant      string `json:"tenant"`
	Incarnation uint64 `json:"incarnation"`
	From        int    `json:"from"`
	To          int    `json:"to,omitempty"` // zero to delete the tenant

	ID uint64 `json:"-"` // its record's version, which rises from job to job
}

// Job returns the job on a tenant, without its ID, or nil.
func (s State) Job(tenant string) *Job { return record.Read[Job](s.Shard, JobRecord+tenant) }
