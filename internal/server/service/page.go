package service

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/wire/token"
)

// A Page is where one call's share of a lookup begins.
type Page struct {
	View  index.View
	From  index.Position
	Token string // the view's portable one

	stem []byte // of its cursors
}

// A cursor's tail is a digest of its lookup, and a position.
const digestSize = 8

// Page starts a lookup at a bound or, given a cursor, resumes it at the cursor's
// revision. The lookup is any JSON value that says all that was asked.
func (c *Caller) Page(ctx context.Context, b Bound, cursor string, lookup ...any) (*Page, error) {
	asked, err := json.Marshal(lookup)
	if err != nil {
		return nil, refusal.New(index.Malformed, "the context is not valid JSON: %v", err)
	}
	sum := sha256.Sum256(asked)
	digest := sum[:digestSize]

	p := &Page{}
	if cursor == "" {
		p.View, err = c.View(ctx, b)
	} else {
		p.View, p.From, err = c.resume(ctx, cursor, digest)
	}
	for _, part := range lookup {
		if q, ok := part.(index.Query); ok && err == nil {
			err = c.recordLookup(ctx, p.View, q)
		}
	}
	if err != nil {
		return nil, err
	}
	v := p.View.Version()
	p.Token = c.PortableToken(p.View)
	p.stem = append(c.stamp(v).AppendTo(nil, token.KindCursor), digest...)
	p.stem = slices.Grow(p.stem, len(p.From)+4)
	return p, nil
}

func (c *Caller) resume(ctx context.Context, cursor string, digest []byte) (v index.View, from index.Position, err error) {
	s, tail, ok := token.Unseal(cursor, token.KindCursor)
	switch {
	case c.Upstream() != nil && c.Relayable && (!ok || !c.hasHad(ctx, s)):
		return v, from, ErrRelay
	case !ok || len(tail) != digestSize+len(from):
		return v, from, refusal.New(BadCursor, "the cursor was altered, or is not from Rosette")
	case s.Tenant != c.tenant:
		return v, from, refusal.New(BadCursor, "the cursor belongs to another tenant")
	case !bytes.Equal(tail[:digestSize], digest):
		return v, from, refusal.New(BadCursor, "the cursor belongs to another query: only the limit may change between pages")
	}
	v, err = c.view(ctx, cluster.Bound{Kind: cluster.Exactly, Version: index.Version{Epoch: s.Epoch, Revision: s.Revision}})
	return v, index.Position(tail[digestSize:]), err
}

// Cursor returns the cursor that resumes the lookup at a position.
func (p *Page) Cursor(next index.Position) string { return token.Seal(append(p.stem, next[:]...)) }
