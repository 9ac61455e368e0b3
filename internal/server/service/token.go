package service

import (
	"strconv"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/wire/token"
)

func (c *Caller) stamp(v index.Version) token.Stamp {
	return token.Stamp{Tenant: c.tenant, Epoch: v.Epoch, Revision: v.Revision}
}

// Token returns the token of one of the caller's revisions.
func (c *Caller) Token(v index.Version) string {
	return token.Seal(c.stamp(v).AppendTo(make([]byte, 0, 64), token.KindToken))
}

// parseBound returns the bound of a token, or of a position in the tenant's source.
func (c *Caller) parseBound(kind cluster.BoundKind, text string) (cluster.Bound, error) {
	b := cluster.Bound{Kind: kind}
	if digits, ok := strings.CutPrefix(text, "seq:"); ok {
		var err error
		if b.Sequence, err = strconv.ParseUint(digits, 10, 64); err != nil {
			return b, refusal.New(refusal.BadToken, "the bound %.40q is not of the form seq:42", text)
		}
		b.BySequence = true
		return b, nil
	}
	if digits, ok := strings.CutPrefix(text, "rev:"); ok {
		var err error
		if b.Revision, err = strconv.ParseUint(digits, 10, 64); err != nil {
			return b, refusal.New(refusal.BadToken, "the bound %.40q is not of the form rev:42", text)
		}
		return b, nil
	}
	if strings.HasPrefix(text, "kafka:") {
		at, err := ingest.ParsePosition(text)
		if b.Position = at; err != nil {
			return b, refusal.New(refusal.BadToken, "%v", err)
		}
		return b, nil
	}
	s, tail, ok := token.Unseal(text, token.KindToken)
	switch {
	case !ok || len(tail) > 0:
		return b, refusal.New(refusal.BadToken, "the bound %.40q is neither a token from Rosette nor a position such as seq:42", text)
	case s.Tenant != c.tenant:
		return b, refusal.New(refusal.BadToken, "the token belongs to another tenant")
	}
	b.Epoch, b.Revision = s.Epoch, s.Revision
	return b, nil
}
