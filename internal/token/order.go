package token

import (
	"encoding/base64"
	"math/big"
	"regexp"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Covers reports whether the revision that one token names has all that another's
// has. Tokens are meant to be opaque, so whatever is not understood, or comes from
// different stores, is not known. It then covers only itself.
func Covers(a, b string) (covers, known bool) {
	if a == b {
		return true, true
	}
	if x, _, ok := Unseal(a, KindToken); ok {
		y, _, ok := Unseal(b, KindToken)
		known = ok && x.Tenant == y.Tenant && x.Epoch == y.Epoch
		return known && x.Revision >= y.Revision, known
	}
	x, y := readZed(a), readZed(b)
	switch {
	case x.store == "" || x.store != y.store:
		return false, false
	case decimal.MatchString(x.revision) && decimal.MatchString(y.revision):
		m, _ := new(big.Rat).SetString(x.revision)
		n, _ := new(big.Rat).SetString(y.revision)
		return m.Cmp(n) >= 0, true
	}
	s, t := readSnapshot(x.revision), readSnapshot(y.revision)
	known = s.first != 0 && t.first != 0
	return known && s.covers(t), known
}

// A zed is a token of SpiceDB's: base64 of a message whose field 3 has the
// revision in field 1, and the start of its store's id in field 2. PostgreSQL's
// revisions are snapshots, and those of its other stores are rising numbers.
type zed struct{ revision, store string }

var decimal = regexp.MustCompile(`^\d{1,20}(\.\d{10})?$`)

func readZed(text string) zed {
	inner := fields(fields(unbase64(text))[3])
	return zed{string(inner[1]), string(inner[2])}
}

// A snapshot sees the transactions before end, but for those that were running,
// of which none is before first.
type snapshot struct {
	first, end uint64
	running    []uint64
}

// readSnapshot reads base64 of a message with first in field 1, and relative to
// that, end in field 2 and the packed running transactions in field 3.
func readSnapshot(text string) (s snapshot) {
	f := fields(unbase64(text))
	s.first, _ = protowire.ConsumeVarint(f[1])
	length, _ := protowire.ConsumeVarint(f[2])
	s.end = s.first + length
	for packed := f[3]; len(packed) > 0; {
		offset, n := protowire.ConsumeVarint(packed)
		if n < 0 {
			return snapshot{}
		}
		s.running, packed = append(s.running, s.first+offset), packed[n:]
	}
	slices.Sort(s.running)
	s.running = slices.Compact(s.running)
	return s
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

func unbase64(text string) []byte {
	const longest = 64 << 10
	if len(text) > longest {
		return nil
	}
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
