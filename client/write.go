package client

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A Change is one transaction. Every field is optional.
type Change struct {
	Schema        string
	Touch, Delete []string // tuples
	Actor, Reason string
	// Sequence numbers a tenant's changes 1, 2, 3. A repeat is ignored, so a
	// change that has one is tried again after any passing failure.
	Sequence uint64
}

// Touch adds tuples, or replaces their conditions, and returns the token after it.
func (c *Client) Touch(ctx context.Context, tuples ...string) (string, error) {
	return c.Write(ctx, Change{Touch: tuples})
}

// Delete removes tuples, and returns the token after it.
func (c *Client) Delete(ctx context.Context, tuples ...string) (string, error) {
	return c.Write(ctx, Change{Delete: tuples})
}

// Write applies a change, and returns the token after it. Without a sequence, it
// is sent again only if it certainly has not arrived, since a second copy could
// undo someone's later change. So after an error it may have been applied.
func (c *Client) Write(ctx context.Context, change Change) (string, error) {
	ctx, cancel := c.begin(ctx)
	defer cancel()
	defer c.known.change(func(l *latest) { l.era++ })
	request := &rosettev1.WriteRequest{Entry: &rosettev1.Entry{
		Sequence: change.Sequence, Schema: change.Schema, Touch: change.Touch, Delete: change.Delete, Actor: change.Actor, Reason: change.Reason,
	}}
	for first, attempt := int(c.turn.Add(1)%uint64(len(c.nodes))), 1; ; attempt++ {
		var reached peer.Peer
		r, err := rosettev1.NewChangelogServiceClient(c.nodes[(first+attempt)%len(c.nodes)]).Write(ctx, request, grpc.Peer(&reached))
		if err == nil {
			c.known.learn(r.Revision)
			return r.Revision.GetToken(), nil
		}
		harmless := change.Sequence != 0 || reached.Addr == nil || hasReason(err, "OVERLOADED")
		if !harmless || !passing(err) && status.Code(err) != codes.Unknown || attempt == tries*len(c.nodes) {
			return "", err
		}
		select {
		case <-time.After(c.backOff(attempt)):
		case <-ctx.Done():
			return "", err
		}
	}
}
