package index

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Rules number the ways in which releases have applied transactions. Replicas
// agree only if they apply each transaction by the same rules, so a release keeps
// all the earlier ones, faults included.
//
// Anything that changes what a transaction stores, or whether it is refused, needs
// new rules. A change in how stored data is read does not.
type Rules uint32

const (
	// rules1 are those of the first release.
	rules1 Rules = 1
	// Under rules2, a tenant's time never goes back, a repeat must be like its
	// original, approval follows what widens access, more caveats compile, and the
	// audit log finds more names and digests what a filter deletes.
	rules2 Rules = 2
	// Under rules3, no transaction holds up its shard: closures end at stops, a large
	// transaction is applied in the background, and expired tuples are collected.
	rules3 Rules = 3

	// NewestRules are the last that this release knows.
	NewestRules = rules3
)

// rulesRecord is the store's record of [DB.Rules].
const rulesRecord = "rules"

// Check returns an error unless this release knows the rules.
func (r Rules) Check() error {
	if r < rules1 || r > NewestRules {
		return fmt.Errorf("the data follows rules %d, and this program knows rules %d to %d: use a newer release", r, rules1, NewestRules)
	}
	return nil
}

// Rules returns the newest rules that any of the index's batches has followed.
func (db *DB) Rules() Rules { return Rules(db.rules.Load()) }

// Follow has the batch apply the next transactions by some rules, in place of the
// newest. An index never goes back to earlier rules than it has followed, and once
// the batch is committed, a release that lacks them refuses to open the index.
// It can take up newer rules only before its first transaction.
func (b *Batch) Follow(rules Rules) error {
	if err := rules.Check(); err != nil {
		return err
	}
	b.following = true
	if rules <= b.rules {
		return nil
	}
	if len(b.tenants) > 0 {
		return errors.New("a batch that has transactions cannot take up newer rules")
	}
	b.rules = rules
	// So far, each set of rules has come with the format of the same number.
	if err := b.sets.RaiseFormat(uint64(rules)); err != nil {
		return err
	}
	return b.sets.SetRecord(rulesRecord, binary.AppendUvarint(nil, uint64(rules)))
}

func storedRules(record []byte) (Rules, error) {
	if record == nil {
		return rules1, nil
	}
	n, _ := binary.Uvarint(record)
	return Rules(n), Rules(n).Check()
}
