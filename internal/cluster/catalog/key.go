package catalog

import (
	"slices"
	"time"

	"github.com/rosette-index/rosette/internal/cluster/record"
)

// A Role is what a key may do. Each may do all that those before it may.
type Role int

// The roles. Their numbers are stored.
const (
	Reader Role = iota + 1 // ask questions, and read tuples and the schema
	Writer                 // change tuples
	Admin                  // change the schema, and manage the tenant's keys and feed
	Root                   // anything, on any tenant
)

func (r Role) String() string { return [...]string{"nobody", "reader", "writer", "admin", "root"}[r] }

// A Key is an API key's entry in the catalog. Its secret is random, so a plain
// hash is enough to keep it.
type Key struct {
	ID          string    `json:"id"`
	Hash        []byte    `json:"hash"`
	Tenant      string    `json:"tenant"`
	Incarnation uint64    `json:"incarnation"`
	Role        Role      `json:"role"`
	Note        string    `json:"note,omitempty"`
	Created     time.Time `json:"created"`
	// Holder is the id of the first of its makers that the root key made, unless
	// that is itself. Whoever has one of a holder's keys can have another.
	Holder string `json:"holder,omitempty"`
}

// RootKey stands where the root key's id would.
const RootKey = "root"

// MaxNote is the limit on the note of a key or of a schema, in bytes.
const MaxNote = 256

// Key returns the key that has an id, or nil.
func (s State) Key(id string) *Key { return record.Read[Key](s.Shard, KeyRecord+id) }

// Keys returns a tenant's keys, or with no tenant all keys, oldest first.
func (s State) Keys(tenant string) []*Key {
	var keys []*Key
	for stored := range s.Records(KeyRecord) {
		if k := record.Read[Key](s.Shard, stored.Name); k != nil && (tenant == "" || k.Tenant == tenant) {
			keys = append(keys, k)
		}
	}
	slices.SortFunc(keys, func(a, b *Key) int { return a.Created.Compare(b.Created) })
	return keys
}
