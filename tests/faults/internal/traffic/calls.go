//go:build faults

package traffic

import (
	"context"
	"math/rand/v2"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/internal/wire/zed"
	"github.com/rosette-index/rosette/tests/faults/internal/model"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
)

// call times an RPC that returns a token, and returns that and its revision.
func (t *Traffic) call(ctx context.Context, j *journal, n *rig.Node, rpc func(context.Context, ...grpc.CallOption) (string, error)) (model.Call, model.Point) {
	ctx, cancel := context.WithTimeout(As(ctx, j.Name), callTimeout)
	defer cancel()
	var trailer metadata.MD
	var reached peer.Peer
	c := model.Call{Node: n.ID, Start: t.Now(), Outcome: model.Succeeded}
	text, err := rpc(ctx, grpc.Trailer(&trailer), grpc.Peer(&reached))
	c.End = t.Now()
	var parsed token
	if err == nil {
		parsed, err = parseToken(text)
	}
	if err != nil {
		// Only a node sends trailers, so they tell its Unavailable from a broken connection's.
		c.Outcome, c.Error = outcomeOf(err, reached.Addr != nil && len(trailer) == 0), err.Error()
	}
	return c, model.Point{Text: text, Revision: parsed.revision}
}

func outcomeOf(err error, unanswered bool) model.Outcome {
	s, ok := status.FromError(err)
	switch code := s.Code(); {
	case !ok:
		return model.Unexpected
	case code == codes.Unknown, code == codes.DeadlineExceeded, code == codes.Canceled, code == codes.Unavailable && unanswered:
		return model.InDoubt
	case code == codes.Unavailable, code == codes.ResourceExhausted:
		return model.Refused
	}
	for _, detail := range s.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.Reason == v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE.String() {
			return model.Unmet
		}
	}
	return model.Unexpected
}

func (t *Traffic) write(ctx context.Context, j *journal, n *rig.Node, random *rand.Rand) {
	w := j.plan(random)
	var made model.Point
	w.Call, made = t.call(ctx, j, n, func(ctx context.Context, options ...grpc.CallOption) (string, error) {
		response, err := n.Conn.Permissions.WriteRelationships(ctx, writeRequest(w), options...)
		return response.GetWrittenAt().GetToken(), err
	})
	if w.Revision = made.Revision; w.Outcome == model.Succeeded {
		j.wrote(w, made.Text)
	} else {
		j.wrote(w)
	}
}

func (t *Traffic) read(ctx context.Context, j *journal, n *rig.Node, bound model.Bound, random *rand.Rand) {
	r := model.Read{Bound: bound}
	var consistency *v1.Consistency
	switch bound {
	case model.MinimizeLatency:
		consistency = &v1.Consistency{Requirement: &v1.Consistency_MinimizeLatency{MinimizeLatency: true}}
	case model.AtLeast:
		r.Point = j.point(random)
		consistency = zed.AtLeast(r.Point.Text)
	case model.Exactly:
		r.Point = j.point(random)
		consistency = zed.At(r.Point.Text)
	case model.FullyConsistent:
		consistency = zed.FullyConsistent()
	}
	ask := []question{checkEach, lookUp}[random.IntN(2)]
	var seen model.Point
	r.Call, seen = t.call(ctx, j, n, func(ctx context.Context, options ...grpc.CallOption) (token string, err error) {
		r.Saw.Viewers, token, err = ask(ctx, n.Conn, consistency, options...)
		return token, err
	})
	r.Saw.Revision = seen.Revision
	j.read(r, seen.Text)
}
