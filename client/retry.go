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

const (
	tries   = 3                      // of each node
	backOff = 100 * time.Millisecond // before a node is tried again, for each failure
)

func hasReason(err error, reasons ...string) bool {
	return err != nil && slices.ContainsFunc(status.Convert(err).Details(), func(detail any) bool {
		info, ok := detail.(*errdetails.ErrorInfo)
		return ok && info.Domain == "rosette" && slices.Contains(reasons, info.Reason)
	})
}

// passing reports whether another node, or another try, may do better.
func passing(err error) bool {
	return status.Code(err) == codes.Unavailable || hasReason(err, "OVERLOADED")
}

// nextNode returns the node that a call begins with.
func (p *pool) nextNode() int { return int(p.turn.Add(1) % uint64(len(p.nodes))) }

// hedge returns the first answer or refusal. It asks the next node when one
// fails, and when all that it has asked are slow. A node has one call at a time.
func hedge[R response](ctx context.Context, c *Client, bound *rosettev1.Consistency, ask asker[R]) (none R, err error) {
	type result struct {
		node     int
		response R
		err      error
	}
	results, failures := make(chan result, len(c.nodes)), make([]int, len(c.nodes))
	var idle []int // in the order in which they will be asked
	for i, first := 0, c.nextNode(); i < len(c.nodes); i++ {
		idle = append(idle, (first+i)%len(c.nodes))
	}
	for busy, patience := 0, time.Duration(0); busy > 0 || len(idle) > 0; {
		var due <-chan time.Time
		if len(idle) > 0 {
			due = time.After(max(patience, time.Duration(failures[idle[0]])*backOff))
		}
		select {
		case <-due:
			go func(node int) {
				r, err := ask(ctx, rosettev1.NewAccessServiceClient(c.nodes[node]), bound)
				results <- result{node, r, err}
			}(idle[0])
			idle, patience, busy = idle[1:], c.config.HedgeAfter<<min(busy, 8), busy+1
		case r := <-results:
			if !passing(r.err) {
				return r.response, r.err
			}
			if failures[r.node]++; failures[r.node] < tries {
				idle = append(idle, r.node)
			}
			err, patience, busy = r.err, 0, busy-1
		case <-ctx.Done():
			ended := status.FromContextError(ctx.Err())
			if err != nil {
				return none, status.Errorf(ended.Code(), "%s, after: %s", ended.Message(), status.Convert(err).Message())
			}
			return none, ended.Err()
		}
	}
	return none, err
}
