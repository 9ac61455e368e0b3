package service

import (
	"context"
	"errors"

	"github.com/dustin/go-humanize"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/server/fair"
)

// The parts of a node's memory that requests may have. HTTP's bodies have their own,
// since each goes on to wait for a call, and must not hold what that needs.
const (
	partForCalls  = 8
	partForBodies = 16
	partForOne    = 2
	partForUnsent = 2
	partForTrial  = 4
)

// A Hold is the memory that one request has, which it must release.
type Hold struct {
	fair.Hold
	caller *Caller
}

// Hold returns the hold of a call's messages.
func (c *Caller) Hold() Hold { return Hold{c.service.limits.calls.Hold(c.tenant), c} }

// BodyHold returns the hold of an HTTP request's body.
func (c *Caller) BodyHold() Hold { return Hold{c.service.limits.bodies.Hold(c.tenant), c} }

// Take waits until there is room for n more bytes.
func (h *Hold) Take(ctx context.Context, n int64) error {
	if most := h.caller.service.limits.memory / partForOne; n > most {
		return refusal.New(index.OverLimit, "the request would take %s of memory once decoded, and the limit is %s, which is half of the node's --max-memory",
			humanize.IBytes(uint64(n)), humanize.IBytes(uint64(most)))
	}
	err := h.Hold.Take(ctx, n)
	if errors.Is(err, fair.ErrFull) {
		return refusal.New(Overloaded, "the node is overloaded: it has no memory for another large request of tenant %q, and too many are waiting; try again later", h.caller.tenant)
	}
	return err
}

// Sending counts a response of a size until done is called, or refuses to send it.
func (c *Caller) Sending(size int) (done func(), err error) {
	const copies = 3 // it is held as a message too
	done, ok := c.service.limits.unsent.Add(c.tenant, int64(size)*copies)
	if !ok {
		return nil, refusal.New(Overloaded, "the node is overloaded: too many large responses wait for the clients of tenant %q to read them; try again later", c.tenant)
	}
	return done, nil
}
