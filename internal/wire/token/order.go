package token

import (
	"encoding/base64"
	"math/big"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
)

// Covers reports whether the revision that one token names has all that another's
// has. Tokens are meant to be opaque, so whatever is not understood, or comes from
// different stores, is not known. It then covers only itself.
func Covers(a, b string) (covers, known bool) {
	const longest = 64 << 10 // since one of them is a client's
	if a == b || len(a) > longest || len(b) > longest {
		return a == b, a == b
	}
	x, y := ReadRevision(a), ReadRevision(b)
	return x.Covers(y), x.SameStore(y)
}

// A Form is a way of naming revisions, which tells what kind of store made a token.
type Form uint8

// The forms. All but Own are SpiceDB's.
const (
	UnknownForm Form = iota
	Own              // Rosette's
	Snapshot         // PostgreSQL's
	HybridTime       // CockroachDB's: nanoseconds, a point, and a count
	Time             // Spanner's and the in-memory store's: nanoseconds
	Counter          // MySQL's
)

// A Revision is the set of transactions that a token names.
type Revision struct {
	Form Form
	// SchemaHash is set by a SpiceDB that reads its schema from its newer storage. A token
	// that Watch sends has that of the token that it began at, whatever has changed since.
	SchemaHash string

	store    string
	stamp    Stamp
	number   *big.Rat
	snapshot snapshot
}

var decimal = regexp.MustCompile(`^\d{1,20}(\.\d{10})?$`)

// ReadRevision reads a token of Rosette's or of SpiceDB's. The latter is base64 of a
// message whose field 3 has the revision in field 1, the start of its store's id
// in field 2, and perhaps its schema's hash in field 3.
func ReadRevision(token string) Revision {
	if stamp, _, ok := Unseal(token, KindToken); ok {
		return Revision{Form: Own, stamp: stamp}
	}
	inner := fields(fields(unbase64(token))[3])
	text, r := string(inner[1]), Revision{store: string(inner[2]), SchemaHash: string(inner[3])}
	if r.store == "" {
		return Revision{}
	} else if !decimal.MatchString(text) {
		var ok bool
		if r.snapshot, ok = readSnapshot(text); ok {
			r.Form = Snapshot
		}
		return r
	}
	const digitsOfTime = 19 // from 2001 on
	switch r.number, _ = new(big.Rat).SetString(text); {
	case strings.Contains(text, "."):
		r.Form = HybridTime
	case len(text) >= digitsOfTime:
		r.Form = Time
	default:
		r.Form = Counter
	}
	return r
}

// SameStore reports whether two revisions are known to be of one history.
func (r Revision) SameStore(o Revision) bool {
	return r.Form != UnknownForm && r.Form == o.Form && r.store == o.store && r.stamp.Tenant == o.stamp.Tenant && r.stamp.Epoch == o.stamp.Epoch
}

// Covers reports whether r is known to have all that o has. Of two snapshots,
// neither need cover the other.
func (r Revision) Covers(o Revision) bool {
	switch {
	case !r.SameStore(o):
		return false
	case r.Form == Own:
		return r.stamp.Revision >= o.stamp.Revision
	case r.Form == Snapshot:
		return r.snapshot.covers(o.snapshot)
	}
	return r.number.Cmp(o.number) >= 0
}

// Exceeds reports whether r has all that o has, and more.
func (r Revision) Exceeds(o Revision) bool { return r.Covers(o) && !o.Covers(r) }

// Disowns reports whether r, a store's head that was asked for after o was given out,
// shows that the store no longer has all of o. CockroachDB's head is the time on any one
// of its nodes, so it can go back a little with nothing lost.
func (r Revision) Disowns(o Revision) bool {
	return !r.SameStore(o) || r.Form != HybridTime && !r.Covers(o)
}

// HasGaps reports whether r lacks a transaction whose id is below that of one that it has.
func (r Revision) HasGaps() bool { return len(r.snapshot.running) > 0 }

// Union returns all that either of two revisions of one store has. No token need name that.
func (r Revision) Union(o Revision) Revision {
	if r.Form == Snapshot {
		r.snapshot = r.snapshot.union(o.snapshot)
	} else if o.Covers(r) {
		return o
	}
	return r
}

// A snapshot sees the transactions before end, but for those that were running.
type snapshot struct {
	end     uint64
	running []uint64 // in order
}

// readSnapshot reads base64 of a message with the first transaction that is not seen in
// field 1, and relative to that, end in field 2 and the packed running ones in field 3.
func readSnapshot(text string) (s snapshot, ok bool) {
	f := fields(unbase64(text))
	first, _ := protowire.ConsumeVarint(f[1])
	length, _ := protowire.ConsumeVarint(f[2])
	s.end = first + length
	for packed := f[3]; len(packed) > 0; {
		offset, n := protowire.ConsumeVarint(packed)
		if n < 0 {
			return snapshot{}, false
		}
		s.running, packed = append(s.running, first+offset), packed[n:]
	}
	slices.Sort(s.running)
	s.running = slices.Compact(s.running)
	return s, first != 0
}

func (s snapshot) sees(id uint64) bool {
	_, running := slices.BinarySearch(s.running, id)
	return id < s.end && !running
}

func (s snapshot) covers(t snapshot) bool {
	// This stops at the first that t sees, so it is no longer than t.running.
	for id := s.end; id < t.end; id++ {
		if t.sees(id) {
			return false
		}
	}
	return !slices.ContainsFunc(s.running, t.sees)
}

func (s snapshot) union(t snapshot) snapshot {
	if s.end < t.end {
		s, t = t, s
	}
	return snapshot{s.end, slices.DeleteFunc(slices.Clone(s.running), t.sees)}
}

func unbase64(text string) []byte {
	b, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		return nil
	}
	return b
}

// fields returns the bytes of a message's fields, or none if one repeats or is malformed.
func fields(message []byte) map[protowire.Number][]byte {
	found := map[protowire.Number][]byte{}
	for len(message) > 0 {
		number, kind, size := protowire.ConsumeField(message)
		if size < 0 || found[number] != nil {
			return nil
		}
		_, _, tag := protowire.ConsumeTag(message)
		if found[number] = message[tag:size]; kind == protowire.BytesType {
			found[number], _ = protowire.ConsumeBytes(found[number])
		}
		message = message[size:]
	}
	return found
}
