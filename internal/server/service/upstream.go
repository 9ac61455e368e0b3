package service

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/wire/token"
	"github.com/rosette-index/rosette/internal/wire/zed"
	"github.com/rosette-index/rosette/raftstore"
)

// ErrRelay means that a Relayable request must go to the tenant's upstream.
var ErrRelay = errors.New("the index is not known to have what the request needs")

// maxUpstreamWait is how long a request without a deadline waits for the mirror.
const maxUpstreamWait = 30 * time.Second

// Upstream returns what the caller's tenant follows, or nil.
func (c *Caller) Upstream() *cluster.Upstream { return c.service.node.Follower.Upstream(c.tenant) }

// PortableToken returns a token of a view that the tenant's upstream takes too.
func (c *Caller) PortableToken(v index.View) string {
	if at := ingest.Mirrored(v); at != "" {
		return at
	}
	return c.Token(v.Version())
}

// mirroredView is View for a tenant that follows an upstream. It gives a view only
// if that is known to meet the bound.
//
// SpiceDB answers an old token from a recent revision, and its clients count on that to
// see revocations. So the staleness limit holds for AtLeast too, whatever UnlessStale says.
func (c *Caller) mirroredView(ctx context.Context, b Bound) (index.View, error) {
	if b.Kind == cluster.AtLeast && !c.Relayable && !c.service.node.Follower.KeepsUp() {
		c.service.node.Follower.AwaitStart(ctx)
	}
	keepsUp := c.service.node.Follower.KeepsUp()
	v, err := c.view(ctx, cluster.Bound{AnyCopy: true})
	if _, elsewhere := errors.AsType[*refusal.ElsewhereError](err); err != nil && (elsewhere || !c.Relayable) {
		return v, err
	}
	// An empty token is refused there, and must not pass here for no bound at all.
	if err == nil && (isOwn(b.Point, v) || b.Kind == cluster.AtLeast && b.Point == "") {
		return c.ownView(ctx, b)
	}
	stale := !keepsUp && (b.Kind <= cluster.AtLeast || b.UnlessStale)
	switch {
	case err == nil && !stale && b.Kind <= cluster.AtLeast && cluster.UpstreamToken(b.Point).In(v):
		return v, nil
	case c.Relayable:
		return v, ErrRelay
	case stale || b.Kind == cluster.Newest:
		return v, c.service.node.Follower.Behind(v)
	case b.Kind == cluster.Exactly:
		return v, refusal.New(refusal.BadToken, "only SpiceDB's API can read at exactly a token of the upstream")
	case b.Kind == cluster.FullyConsistent:
		if b.Point, err = ingest.Head(ctx, c.Upstream().Conn); err != nil {
			return v, refusal.New(refusal.Stale, "tenant %q follows an upstream, which cannot be read: %v", c.tenant, err)
		}
	}
	return c.awaitMirror(ctx, b.Point)
}

// isOwn reports whether a point is in the index's own history.
func isOwn(point string, v index.View) bool {
	s, _, ok := token.Unseal(point, token.KindToken)
	return ok && v.Version().Revision > 0 && s.Revision > 0 && !v.Diverges(index.Version{Epoch: s.Epoch, Revision: s.Revision}) ||
		strings.Contains(point, ":")
}

// hasHad reports whether a stamp may be the tenant's, and not that of another
// Rosette that it follows.
func (c *Caller) hasHad(ctx context.Context, s token.Stamp) bool {
	v, err := c.view(ctx, cluster.Bound{AnyCopy: true})
	return err != nil || v.Version().Revision > 0 && !v.Diverges(index.Version{Epoch: s.Epoch, Revision: s.Revision})
}

func (c *Caller) awaitMirror(ctx context.Context, point string) (index.View, error) {
	ctx, cancel := context.WithTimeout(ctx, maxUpstreamWait)
	defer cancel()
	c.release() // or a long import would hold a lease for each of its batches
	v, err := c.view(ctx, cluster.Bound{Position: cluster.UpstreamToken(point)})
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) {
		err = refusal.New(refusal.Stale, "tenant %q has not caught up with its upstream in time", c.tenant)
	}
	return v, err
}

// writeUpstream sends transactions on, and waits until the index has them.
func (c *Caller) writeUpstream(ctx context.Context, transactions []*index.Transaction) (results []index.Result, err error) {
	// A node without the tenant could not wait for them, so it must not send them.
	if _, err := c.view(ctx, cluster.Bound{AnyCopy: true}); errors.As(err, new(*refusal.ElsewhereError)) {
		return nil, err
	}
	var last string
	for _, tx := range transactions {
		var written string
		if written, err = c.relayWrite(ctx, tx); err != nil {
			break
		}
		last, results = written, append(results, index.Result{})
	}
	if len(results) == 0 {
		return nil, err
	}
	v, waitErr := c.awaitMirror(ctx, last)
	if waitErr != nil { // not a refusal, since the upstream has the writes
		return nil, errors.Join(raftstore.ErrOutcomeUnknown, errors.New(waitErr.Error()))
	}
	for i := range results {
		results[i].Version = v.Version()
	}
	return results, err
}

func (c *Caller) relayWrite(ctx context.Context, tx *index.Transaction) (written string, err error) {
	conn := c.Upstream().Conn
	switch {
	case tx.Sequence != 0 || tx.Schema != "" && len(tx.Updates) > 0:
		return "", refusal.New(index.MirroredTenant, "tenant %q follows an upstream, whose transactions have no sequence, and either a schema or tuples", c.tenant)
	case tx.Schema != "":
		r, err := v1.NewSchemaServiceClient(conn).WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: tx.Schema})
		return r.GetWrittenAt().GetToken(), err
	}
	request := &v1.WriteRelationshipsRequest{Updates: make([]*v1.RelationshipUpdate, len(tx.Updates))}
	var quoter zed.Quoter
	if slices.ContainsFunc(tx.Updates, func(u index.Update) bool { return zed.MayRound(u.Tuple.Context) }) {
		if quoter.View, err = c.Ledger(ctx); err != nil { // for the types of the caveats' parameters
			return "", err
		}
	}
	for i, u := range tx.Updates {
		if request.Updates[i], err = quoter.Update(u); err != nil {
			return "", err
		}
	}
	if err := zed.DropDigits(request); err != nil {
		return "", err
	}
	if a := tx.Author; a.Actor != "" || a.Reason != "" {
		if request.OptionalTransactionMetadata, err = structpb.NewStruct(map[string]any{"actor": a.Actor, "reason": a.Reason}); err != nil {
			return "", Malformed("%v", err)
		}
	}
	r, err := v1.NewPermissionsServiceClient(conn).WriteRelationships(ctx, request)
	return r.GetWrittenAt().GetToken(), err
}
