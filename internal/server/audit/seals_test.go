package audit_test

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/audit"
)

// blankActor does to a record's actor what an erasure would, and returns their number.
func blankActor(r *index.AuditRecord) (person uint32) {
	const actor, address = 2, 3 // the address is sealed to the actor too
	for i, seal := range r.Seals {
		if text := map[int]*string{actor: &r.Actor, address: &r.Address}[seal.Text]; text != nil {
			sum := sha256.Sum256(append(slices.Clone(seal.Salt), *text...))
			r.Seals[i].Salt, r.Seals[i].Digest, *text, person = nil, sum[:16], index.Erased, seal.People[0]
		}
	}
	return person
}

// madeUpErasure hashes a record as the format is defined, which takes no secret.
func madeUpErasure(last *index.AuditRecord, person uint32) *index.AuditRecord {
	r := &index.AuditRecord{Number: last.Number + 1, Time: time.Unix(2e9, 0).UTC(), Kind: index.AuditErasure, Detail: strconv.Itoa(int(person))}
	b := slices.Clone(last.Hash)
	for _, n := range []uint64{r.Number, 2e9, 0, 0, 0, 0, 0, 0} {
		b = binary.AppendUvarint(b, n)
	}
	for _, text := range []string{"erasure", "", "", "", "", "", r.Detail} {
		b = append(append(b, 0, byte(len(text))), text...)
	}
	sum := sha256.Sum256(b)
	r.Hash = sum[:]
	return r
}

func TestAMadeUpErasureProvesNothing(t *testing.T) {
	honest := linesOf(t, logOf(t, "one", "two", "three"))
	v, err := verify(honest, nil)
	check(t, err)
	anchor := &audit.Anchor{Records: v.Records, Hash: v.Head}
	forged := func(blanked ...uint64) []string {
		var records []*index.AuditRecord
		var person uint32
		for r, err := range audit.ReadJSONL(strings.NewReader(strings.Join(honest, ""))) {
			if check(t, err); slices.Contains(blanked, r.Number) {
				person = blankActor(r)
			}
			records = append(records, r)
		}
		return linesOf(t, func(yield func(*index.AuditRecord, error) bool) {
			for _, r := range append(records, madeUpErasure(records[len(records)-1], person)) {
				yield(r, nil)
			}
		})
	}

	// Blanking only some of a person's texts shows even without an anchor.
	for _, anchor := range []*audit.Anchor{anchor, nil} {
		if _, err := verify(forged(3), anchor); !errors.As(err, new(*audit.Breach)) || !strings.Contains(err.Error(), "record 6 says") {
			t.Errorf("with one record blanked: %v", err)
		}
	}
	all := forged(2, 3, 4)
	_, err = verify(all, nil)
	check(t, err)
	v, err = verify(all, anchor)
	if u, ok := errors.AsType[*audit.Unproved](err); !ok || *u != (audit.Unproved{Record: 2, Anchored: 5}) || len(v.Erasures) != 1 || v.Erasures[0].Record != 6 {
		t.Errorf("with all of them blanked: %v, and the erasures %v", err, v.Erasures)
	}
}

func TestAnErasureOfWhatIsNotAnchoredLeavesTheProof(t *testing.T) {
	lines := linesOf(t, logOf(t, "one"))
	v, err := verify(lines[:1], nil)
	check(t, err)
	_, err = verify(lines, &audit.Anchor{Records: 1, Hash: v.Head})
	check(t, err)
}
