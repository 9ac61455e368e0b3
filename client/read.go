package client

import (
	"context"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type response interface{ GetRevision() *rosettev1.Revision }

// An asker makes one read of one node. It may be called for several at once.
type asker[R response] func(context.Context, rosettev1.AccessServiceClient, *rosettev1.Consistency) (R, error)

// read asks at the given bound, or else at the client's own.
func read[R response](ctx context.Context, c *Client, o *options, ask asker[R]) (R, error) {
	ctx, cancel := c.begin(ctx)
	defer cancel()
	known := c.known.get()
	if o.bound != nil {
		r, err := readAndLearn(ctx, c, known, o.bound, ask)
		behind := known.adrift || r.GetRevision().GetNumber() < known.revision
		if err != nil || o.bound.GetAtLeast() == "" || !behind {
			return r, err
		}
		// A request has room for one bound, and the client's own is the later.
		known = c.known.get()
	}
	r, err := readAndLearn(ctx, c, known, known.bound(), ask)
	if hasReason(err, "FOREIGN_TOKEN") {
		c.known.change(func(l *latest) { l.forget(known.history) })
		return readAndLearn(ctx, c, c.known.get(), fullyConsistent(), ask)
	}
	return r, err
}

func readAndLearn[R response](ctx context.Context, c *Client, before latest, bound *rosettev1.Consistency, ask asker[R]) (R, error) {
	r, err := hedge(ctx, c, bound, ask)
	c.known.change(func(l *latest) {
		if err == nil && l.history == before.history {
			l.learn(r.GetRevision())
			l.adrift = l.adrift && !bound.GetFullyConsistent()
		}
	})
	return r, err
}
