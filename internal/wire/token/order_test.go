package token

import (
	"encoding/base64"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
)

func field(number protowire.Number, value []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), value)
}

func zedToken(store, revision string) string {
	return base64.StdEncoding.EncodeToString(field(3, append(field(1, []byte(revision)), field(2, []byte(store))...)))
}

func postgres(first, end byte, running ...byte) string {
	for i := range running {
		running[i] -= first
	}
	return zedToken("pg", base64.StdEncoding.EncodeToString(append([]byte{1 << 3, first, 2 << 3, end - first}, field(3, running)...)))
}

func TestCovers(t *testing.T) {
	own := func(epoch int64, revision uint64) string {
		return Seal(Stamp{"acme", epoch, revision}.AppendTo(nil, KindToken))
	}
	for i, test := range []struct {
		a, b          string
		covers, known bool
	}{
		{"junk", "junk", true, true},
		{"junk", "other", false, false},
		{own(1, 5), own(1, 4), true, true},
		{own(1, 4), own(1, 5), false, true},
		{own(2, 9), own(1, 1), false, false},
		{own(1, 9), zedToken("a", "1"), false, false},
		{zedToken("a", "10"), zedToken("a", "9"), true, true},
		{zedToken("a", "10.0000000001"), zedToken("a", "10.0000000002"), false, true},
		{zedToken("a", "10"), zedToken("b", "9"), false, false},
		{zedToken("", "10"), zedToken("", "9"), false, false},
		{zedToken("pg", "10"), postgres(5, 5), false, false},
		{postgres(20, 20), postgres(10, 10), true, true},
		{postgres(10, 10), postgres(11, 11), false, true},
		{postgres(10, 10), postgres(10, 12, 10, 11), true, true},
		{postgres(10, 20, 10), postgres(11, 11), false, true}, // it ends later, and lacks 10
		{postgres(10, 20, 10), postgres(10, 15, 10, 12), true, true},
		{postgres(10, 15, 10, 12), postgres(10, 13, 10), false, true},
	} {
		if covers, known := Covers(test.a, test.b); covers != test.covers || known != test.known {
			t.Errorf("row %d: got %t, %t", i, covers, known)
		}
	}
}

func TestForms(t *testing.T) {
	for token, want := range map[string]Form{
		"junk":                       UnknownForm,
		zedToken("", "10"):           UnknownForm,
		zedToken("a", "not base64!"): UnknownForm,
		postgres(10, 12, 10):         Snapshot,
		zedToken("a", "10"):          Counter,

		zedToken("a", "1797741286000000000"):               Time,
		zedToken("a", "1797741286000000000.0000000001"):    HybridTime,
		Seal(Stamp{"acme", 1, 1}.AppendTo(nil, KindToken)): Own,
	} {
		if got := ReadRevision(token).Form; got != want {
			t.Errorf("%s: got %d, want %d", token, got, want)
		}
	}
}

func TestUnion(t *testing.T) {
	for i, test := range [][3]string{
		{postgres(10, 13, 10, 11), postgres(11, 11), postgres(11, 13, 11)},
		{postgres(10, 15, 10, 12), postgres(11, 14, 11, 12), postgres(12, 15, 12)},
		{postgres(10, 10), postgres(12, 15, 12, 13), postgres(12, 15, 12, 13)},
		{zedToken("a", "9"), zedToken("a", "10"), zedToken("a", "10")},
	} {
		a, b, want := ReadRevision(test[0]), ReadRevision(test[1]), ReadRevision(test[2])
		for _, got := range []Revision{a.Union(b), b.Union(a)} {
			if !got.Covers(want) || !want.Covers(got) {
				t.Errorf("row %d: got %+v", i, got)
			}
		}
	}
}
