package client

import (
	"context"
	"slices"
	"time"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

type response interface{ GetRevision() *rosettev1.Revision }

// An asker makes one read of one node. It may be called for several at once.
type asker[R response] func(context.Context, rosettev1.AccessServiceClient, *rosettev1.Consistency) (R, error)

// read asks at the given bound or else at the client's token, and learns from the answer.
func read[R response](ctx context.Context, c *Client, o *options, ask asker[R]) (R, error) {
	ctx, cancel := c.begin(ctx)
	defer cancel()
	bound, known := o.bound, c.known.get()
	if bound == nil && known.token != "" {
		bound = atLeast(known.token)
	}
	r, err := hedge(ctx, c, bound, ask)
	if o.bound == nil && known.token != "" && hasReason(err, "FOREIGN_TOKEN") {
		// The tenant was restored or made again. All that is left of the promise
		// to read one's own writes is to read all that it has.
		c.known.change(func(l *latest) { *l = latest{era: l.era + 1} })
		r, err = hedge(ctx, c, fullyConsistent(), ask)
	}
	if err == nil {
		c.known.learn(r.GetRevision())
	}
	return r, err
}

func hasReason(err error, reason string) bool {
	return err != nil && slices.ContainsFunc(status.Convert(err).Details(), func(detail any) bool {
		info, ok := detail.(*errdetails.ErrorInfo)
		return ok && info.Domain == "rosette" && info.Reason == reason
	})
}

// passing reports whether another node, or another try, may do better.
func passing(err error) bool {
	return status.Code(err) == codes.Unavailable || hasReason(err, "OVERLOADED")
}

// tries is how often each node is tried.
const tries = 3

// backOff returns the pause before an attempt: none until every node has failed.
func (c *Client) backOff(attempt int) time.Duration {
	if attempt%len(c.nodes) != 0 {
		return 0
	}
	return time.Duration(attempt/len(c.nodes)) * 100 * time.Millisecond
}

// hedge returns the first answer or refusal. It asks the next node when one
// fails, and when all that it has asked are slow, until each has a call going.
func hedge[R response](ctx context.Context, c *Client, bound *rosettev1.Consistency, ask asker[R]) (none R, err error) {
	type result struct {
		response R
		err      error
	}
	most := tries * len(c.nodes)
	results, first := make(chan result, most), int(c.turn.Add(1)%uint64(len(c.nodes)))
	next := time.NewTimer(0)
	defer next.Stop()
	for started, failed := 0, 0; failed < most; {
		select {
		case <-next.C:
			node := rosettev1.NewAccessServiceClient(c.nodes[(first+started)%len(c.nodes)])
			go func() {
				r, err := ask(ctx, node, bound)
				results <- result{r, err}
			}()
			if started++; started < most && started-failed < len(c.nodes) {
				next.Reset(c.config.HedgeAfter << (started - failed - 1))
			}
		case r := <-results:
			if !passing(r.err) {
				return r.response, r.err
			}
			if err, failed = r.err, failed+1; started < most {
				next.Reset(c.backOff(started))
			}
		case <-ctx.Done():
			return none, status.FromContextError(ctx.Err()).Err()
		}
	}
	return none, err
}
