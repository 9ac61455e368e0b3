package approval

import (
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/bitmap"
	"github.com/rosette-index/rosette/index/internal/spaces"
)

// Later transactions pass a proposal that waits, and approving it must not undo them:
// a grant that was proposed, and then revoked, stays revoked. The revocation changes
// nothing and so leaves no trace in the history. So a proposal claims each tuple that
// it names, and each filter that matches one that it writes. A transaction that names
// the same records that on the claim, at the cost of one lookup for each of its updates
// while any proposal waits.
//
// A claim's key is a hash. A collision can only outdate a proposal.
type claim struct {
	holders uint64 // proposals
	passed  uint64 // the proposals up to this id came before a transaction that named it
}

func readClaim(r *bitmap.Reader, key uint64) (c claim) {
	if b := []byte(r.Note(spaces.ClaimNotes, key)); len(b) == 16 {
		c = claim{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
	}
	return c
}

func (c claim) write(txn *bitmap.Txn, key uint64) {
	var b []byte
	if c.holders > 0 {
		b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, c.holders), c.passed)
	}
	txn.SetNote(spaces.ClaimNotes, key, string(b))
}

// Key is a hash of some texts.
func Key(parts ...string) uint64 {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return binary.BigEndian.Uint64(sum[:])
}

// A Change is a tuple that a transaction writes or deletes.
type Change struct {
	Tuple   [6]string // the object's type and id, the relation, and the subject's type, id and relation
	Deletes bool
}

// Key returns that of the tuple's claim. A filter's is the [Key] of the first five
// fields, with blanks for those that it leaves open.
func (c *Change) Key() uint64 { return Key(c.Tuple[:]...) }

func claimsOf(changes ...Change) []uint64 {
	keys := map[uint64]bool{}
	for _, c := range changes {
		if keys[c.Key()] = true; c.Deletes {
			continue
		}
		for blanks := range 1 << 5 {
			fields := [5]string(c.Tuple[:5])
			for i := range fields {
				if blanks>>i&1 != 0 {
					fields[i] = ""
				}
			}
			keys[Key(fields[:]...)] = true
		}
	}
	return slices.Sorted(maps.Keys(keys))
}

// Claim makes the claims of a proposal, or gives them up.
func Claim(txn *bitmap.Txn, changes []Change, release bool) {
	for _, key := range claimsOf(changes...) {
		c := readClaim(&txn.Reader, key)
		if release {
			c.holders--
		} else {
			c.holders++
		}
		c.write(txn, key)
	}
}

// Pass records on a claim, if there is one, that the proposals up to an id are overtaken.
func Pass(txn *bitmap.Txn, key, newest uint64) {
	if c := readClaim(&txn.Reader, key); c.holders > 0 && c.passed < newest {
		claim{c.holders, newest}.write(txn, key)
	}
}

// Passed reports whether one of a proposal's changes has been overtaken.
func Passed(r *bitmap.Reader, c Change, proposal uint64) bool {
	return slices.ContainsFunc(claimsOf(c), func(key uint64) bool { return readClaim(r, key).passed >= proposal })
}
