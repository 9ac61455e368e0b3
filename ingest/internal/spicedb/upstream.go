package spicedb

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/token"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// Head returns the token of all that an upstream has acknowledged.
func Head(ctx context.Context, upstream grpc.ClientConnInterface) (string, error) {
	return visit(ctx, upstream, zed.FullyConsistent())
}

// visit makes the smallest read that there is, and returns its token.
func visit(ctx context.Context, upstream grpc.ClientConnInterface, at *v1.Consistency) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	r, err := v1.NewSchemaServiceClient(upstream).ReflectSchema(ctx, &v1.ReflectSchemaRequest{
		Consistency: at, OptionalFilters: []*v1.ReflectionSchemaFilter{{OptionalDefinitionNameFilter: "no_such_definition"}},
	})
	return r.GetReadAt().GetToken(), err
}

var (
	errOtherStore = fmt.Errorf("%w: the upstream has another datastore, or its tokens cannot be put in order", errLost)
	errRewound    = fmt.Errorf("%w: the upstream has lost transactions, as in a failover of its database", errLost)
)

// reach makes sure that the upstream is the one that a token came from, and can go on from it.
func (m *Mirror) reach(ctx context.Context, at string) error {
	head, err := Head(ctx, m.Upstream)
	if err != nil {
		return err
	} else if err := leadsTo(token.ReadRevision(at), token.ReadRevision(head)); err != nil {
		return err
	}
	return m.retained(ctx, at)
}

// leadsTo returns errLost unless Watch can take a tenant from a revision to a head
// that was asked for afterwards.
func leadsTo(at, head token.Revision) error {
	switch {
	case !head.SameStore(at):
		return errOtherStore
	case head.Disowns(at):
		return errRewound
	case head.SchemaHash != "" && head.SchemaHash != at.SchemaHash:
		return fmt.Errorf("%w: the upstream's schema has changed, in a storage that Watch does not report", errLost)
	}
	return nil
}

// retained makes sure that the upstream still has its history from a token on.
// Watch does not: from one that is too old, it passes over what has been collected.
func (m *Mirror) retained(ctx context.Context, at string) error {
	_, err := visit(ctx, m.Upstream, zed.At(at))
	return lostIfRefused(err)
}

func lostIfRefused(err error) error {
	if code := status.Code(err); code == codes.OutOfRange || code == codes.InvalidArgument || code == codes.FailedPrecondition {
		return fmt.Errorf("%w: %w", errLost, err)
	}
	return err
}

// vet refuses an upstream whose Watch cannot show that no change is missing. It comes
// before any token of a store is marked as trusted. Only its tokens say what it is.
func (m *Mirror) vet(ctx context.Context, at string) error {
	const refusal = "the upstream cannot be followed safely: "
	switch token.ReadRevision(at).Form {
	case token.UnknownForm:
		return errors.New(refusal + "its tokens do not name their datastore, or are in a form that Rosette cannot put in order, " +
			"so a change that is sent again cannot be told from a new one: use a SpiceDB whose tokens do")
	case token.Counter:
		return errors.New(refusal + "its tokens are those of MySQL, whose Watch reports no changes of schema, and can pass over a transaction that commits late")
	case token.Time:
		if rests, err := m.headRests(ctx); err != nil || rests {
			return err
		}
		return errors.New(refusal + "its tokens follow the clock like those of Spanner, whose Watch can send a checkpoint before the changes that it covers")
	}
	return nil
}

// headRests tells the in-memory store from Spanner, whose tokens look the same. The
// head of the first is its last write, and that of the second is the present time.
func (m *Mirror) headRests(ctx context.Context) (bool, error) {
	const tries = 50
	var last string
	for range tries {
		head, err := Head(ctx, m.Upstream)
		if err != nil || head == last {
			return err == nil, err
		}
		last = head
	}
	return false, nil
}

// export returns the upstream's tuples at a token, but for those that have expired
// by the time that it gets to them.
func (m *Mirror) export(ctx context.Context, at string) tupleSource {
	return func(each func(index.Tuple) error) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := v1.NewPermissionsServiceClient(m.Upstream).ExportBulkRelationships(ctx, &v1.ExportBulkRelationshipsRequest{Consistency: zed.At(at)})
		for err == nil {
			var r *v1.ExportBulkRelationshipsResponse
			if r, err = stream.Recv(); errors.Is(err, io.EOF) {
				return m.retained(ctx, at) // or it may lack what was collected meanwhile
			}
			for _, given := range r.GetRelationships() {
				if expiredAtZero(given) {
					continue
				}
				t, err := zed.TupleOf(given)
				if err != nil {
					return unfit(t, err)
				}
				if err := each(t); err != nil {
					return err
				}
			}
		}
		return err
	}
}

// expiredAtZero reports whether a tuple has an expiry that the index would take for none.
func expiredAtZero(r *v1.Relationship) bool {
	return r.GetOptionalExpiresAt() != nil && !r.OptionalExpiresAt.AsTime().After(time.Time{})
}

// unfit is the refusal of a tuple that the upstream has, and that cannot be read.
func unfit(t index.Tuple, cause error) error {
	return &index.Error{Reason: index.Malformed, Message: fmt.Sprintf("tuple %.200q: %v", t, cause), Tuple: t.String()}
}
