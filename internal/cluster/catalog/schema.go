package catalog

import (
	"cmp"
	"strconv"
	"time"

	"github.com/rosette-index/rosette/internal/cluster/record"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A Schema is a version that was published for any tenant to be given.
type Schema struct {
	Version uint64    `json:"version"`
	Text    string    `json:"text"`
	Note    string    `json:"note,omitempty"`
	Created time.Time `json:"created"`
}

// A Rollout is the state of the published schemas. Zero stands for no version.
type Rollout struct {
	Latest  uint64  `json:"latest,omitempty"`
	Default uint64  `json:"default,omitempty"` // for new tenants
	Shadow  *Shadow `json:"shadow,omitempty"`
}

// A Shadow has every node try a published schema on a sample of its checks.
type Shadow struct {
	Version uint64    `json:"version"`
	Rate    float64   `json:"rate"`              // the share of checks
	Tenants []string  `json:"tenants,omitempty"` // none for all
	Started time.Time `json:"started"`
}

// Record returns the record that stores it.
func (s *Schema) Record() raftstore.Record {
	return record.Encode(SchemaRecord+strconv.FormatUint(s.Version, 10), s)
}

// Schema returns a published version, or nil.
func (s State) Schema(version uint64) *Schema {
	return record.Read[Schema](s.Shard, SchemaRecord+strconv.FormatUint(version, 10))
}

// Rollout returns the state of the published schemas.
func (s State) Rollout() Rollout {
	return *cmp.Or(record.Read[Rollout](s.Shard, RolloutRecord), &Rollout{})
}

// Check refuses a version that is neither published nor zero.
func (r *Rollout) Check(version uint64) error {
	if version > r.Latest {
		return refusal.New(refusal.NotFound, "there is no published version %d of the schema", version)
	}
	return nil
}
