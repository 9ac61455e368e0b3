package service

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"slices"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
)

// A Page is where one call's share of a lookup begins.
type Page struct {
	View  index.View
	From  index.Position
	Token string // of the view

	stem []byte // of its cursors
}

// A cursor's tail is a digest of its lookup, and a position.
const digestSize = 8

// Page starts a lookup at a bound or, given a cursor, resumes it at the cursor's
// revision. The lookup is any JSON value that says all that was asked.
func (c *Caller) Page(ctx context.Context, b Bound, cursor string, lookup ...any) (*Page, error) {
	asked, err := json.Marshal(lookup)
	if err != nil {
		return nil, refuse(index.Malformed, "the context is not valid JSON: %v", err)
	}
	sum := sha256.Sum256(asked)
	digest := sum[:digestSize]

	p := &Page{}
	if cursor == "" {
		p.View, err = c.View(ctx, b)
	} else {
		p.View, p.From, err = c.resume(ctx, cursor, digest)
	}
	if err != nil {
		return nil, err
	}
	v := p.View.Version()
	p.Token = c.Token(v)
	p.stem = append(stamp{c.tenant, v.Epoch, v.Revision}.appendTo(nil, kindCursor), digest...)
	p.stem = slices.Grow(p.stem, len(p.From)+4)
	return p, nil
}

func (c *Caller) resume(ctx context.Context, cursor string, digest []byte) (v index.View, from index.Position, err error) {
	s, tail, ok := unseal(cursor, kindCursor)
	switch {
	case !ok || len(tail) != digestSize+len(from):
		return v, from, refuse(BadCursor, "the cursor was altered, or is not from Rosette")
	case s.tenant != c.tenant:
		return v, from, refuse(BadCursor, "the cursor belongs to another tenant")
	case !bytes.Equal(tail[:digestSize], digest):
		return v, from, refuse(BadCursor, "the cursor belongs to another query: only the limit may change between pages")
	}
	v, err = c.view(ctx, cluster.Bound{Kind: cluster.Exactly, Version: index.Version{Epoch: s.epoch, Revision: s.revision}})
	return v, index.Position(tail[digestSize:]), err
}

// Cursor returns the cursor that resumes the lookup at a position.
func (p *Page) Cursor(next index.Position) string { return seal(append(p.stem, next[:]...)) }
