package spicedb

import (
	"context"
	"errors"
	"fmt"
	"io"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

const (
	maxWriteUpdates = 100_000
	// An import is one transaction, which is held in memory until it ends.
	maxImportBytes = 512 << 20
)

func (permissions) WriteRelationships(ctx context.Context, r *v1.WriteRelationshipsRequest) (*v1.WriteRelationshipsResponse, error) {
	tx, err := transactionOf(r.OptionalPreconditions, r.OptionalTransactionMetadata)
	if err != nil {
		return nil, err
	}
	tx.Updates = make([]index.Update, len(r.Updates))
	for i, u := range r.Updates {
		if tx.Updates[i], err = zed.UpdateOf(u); err != nil {
			return nil, err
		}
	}
	if err := refuseRepeats(tx.Updates); err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	result, err := caller.WriteOne(ctx, tx)
	if err != nil {
		return nil, err
	}
	return &v1.WriteRelationshipsResponse{WrittenAt: zedToken(caller, result.Version)}, nil
}

// refuseRepeats is stricter than the index, which lets a touch or a delete repeat.
func refuseRepeats(updates []index.Update) error {
	type key struct {
		object   index.Object
		relation string
		subject  index.Subject
	}
	seen := make(map[key]bool, len(updates))
	for _, u := range updates {
		k := key{u.Tuple.Object, u.Tuple.Relation, u.Tuple.Subject}
		if seen[k] {
			return &index.Error{
				Reason: index.ConflictingUpdates, Tuple: u.Tuple.String(),
				Message: fmt.Sprintf("tuple %.200q: the request has more than one update for it", u.Tuple),
			}
		}
		seen[k] = true
	}
	return nil
}

func transactionOf(preconditions []*v1.Precondition, metadata *structpb.Struct) (tx *index.Transaction, err error) {
	tx = &index.Transaction{}
	for _, p := range preconditions {
		filter, err := filterOf(p.GetFilter())
		if err != nil {
			return nil, err
		}
		must := p.GetOperation() == v1.Precondition_OPERATION_MUST_MATCH
		if !must && p.GetOperation() != v1.Precondition_OPERATION_MUST_NOT_MATCH {
			return nil, service.Malformed("a precondition has no operation")
		}
		tx.Preconditions = append(tx.Preconditions, index.Precondition{Filter: filter, MustMatch: must})
	}
	tx.Author, err = zed.AuthorOf(metadata)
	return tx, err
}

func (permissions) DeleteRelationships(ctx context.Context, r *v1.DeleteRelationshipsRequest) (*v1.DeleteRelationshipsResponse, error) {
	filter, err := filterOf(r.RelationshipFilter)
	if err != nil {
		return nil, err
	}
	tx, err := transactionOf(r.OptionalPreconditions, r.OptionalTransactionMetadata)
	if err != nil {
		return nil, err
	}
	caller := service.CallerOf(ctx)
	tx.Deletion = &index.Deletion{Filter: filter, Limit: int(r.OptionalLimit), Partial: r.OptionalAllowPartialDeletions}
	result, err := caller.WriteOne(ctx, tx)
	if err != nil {
		return nil, err
	}
	progress := v1.DeleteRelationshipsResponse_DELETION_PROGRESS_COMPLETE
	if result.More {
		progress = v1.DeleteRelationshipsResponse_DELETION_PROGRESS_PARTIAL
	}
	return &v1.DeleteRelationshipsResponse{
		DeletedAt: zedToken(caller, result.Version), DeletionProgress: progress, RelationshipsDeletedCount: uint64(result.Deleted),
	}, nil
}

func (permissions) ImportBulkRelationships(stream v1.PermissionsService_ImportBulkRelationshipsServer) error {
	tx, size := &index.Transaction{}, 0
	for {
		r, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		size += r.SizeVT()
		err = errors.Join(
			service.Within(index.MaxUpdates, len(tx.Bulk.Ops)+len(r.Relationships), "tuples in one import"),
			service.Within(maxImportBytes, size, "bytes in one import"))
		if err != nil {
			return err
		}
		for _, given := range r.Relationships {
			tuple, err := zed.TupleOf(given)
			if err == nil {
				err = tx.Bulk.Add(index.Update{Op: index.Create, Tuple: tuple})
			}
			if err != nil {
				return err
			}
		}
	}
	ctx, loaded := stream.Context(), uint64(len(tx.Bulk.Ops))
	if _, err := service.CallerOf(ctx).WriteOne(ctx, tx); err != nil {
		return err
	}
	return stream.SendAndClose(&v1.ImportBulkRelationshipsResponse{NumLoaded: loaded})
}
