package service

import (
	"math"
	"testing"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/wire/token"
)

// Tokens are stored by users, so this one must parse for good. Its bytes were
// worked out separately, from the description in token.go.
const storedToken = "AReXnP42KgAArAIEYWNtZUNtByU"

func TestStoredTokenParses(t *testing.T) {
	c := &Caller{tenant: "acme"}
	if p, err := c.parseBound(cluster.Exactly, storedToken); err != nil || p.Version != (index.Version{Epoch: 1_700_000_000_000_000_000, Revision: 300}) {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestAlteredTokenIsRefused(t *testing.T) {
	c := &Caller{tenant: "acme"}
	for i := range storedToken {
		for _, text := range []string{storedToken[:i], storedToken[:i] + string(storedToken[i]^1) + storedToken[i+1:]} {
			if p, err := c.parseBound(cluster.Exactly, text); err == nil {
				t.Errorf("%q parses as %+v", text, p)
			}
		}
	}
}

func FuzzToken(f *testing.F) {
	f.Add(storedToken, []byte{token.KindToken, 0, 0, 0, 0, 0, 0, 0, 0, 1, 4, 'a', 'c', 'm', 'e'}, uint64(math.MaxUint64))
	f.Add("kafka:3:1007", []byte{}, uint64(1))
	f.Add("seq:42", []byte{token.KindCursor}, uint64(0))
	f.Fuzz(func(t *testing.T, text string, body []byte, revision uint64) {
		c := &Caller{tenant: "acme"}
		// Sealing gets the fuzzer past the checksum.
		for _, text := range []string{text, token.Seal(body)} {
			token.Unseal(text, token.KindCursor)
			s, _, _ := token.Unseal(text, token.KindToken)
			if p, err := c.parseBound(cluster.Exactly, text); err == nil && !p.BySequence && p.Position == nil && p.Epoch != 0 && s.Tenant != c.tenant {
				t.Errorf("%q is taken, but names tenant %q", text, s.Tenant)
			}
		}
		v := index.Version{Epoch: -int64(revision), Revision: revision}
		if p, err := c.parseBound(cluster.Exactly, c.Token(v)); err != nil || p.Version != v {
			t.Errorf("the token of %+v parses as %+v, %v", v, p, err)
		}
	})
}
