package target

import (
	"context"
	"errors"
	"io"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

type spiceDB struct{ *remote.Conn }

// Attach takes a schema for data, since there are no tuples without one.
func (s spiceDB) Attach(ctx context.Context) (bool, error) {
	_, err := s.Schemas.ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if status.Code(err) == codes.NotFound {
		return false, nil
	}
	return err == nil, err
}

func (s spiceDB) Load(ctx context.Context, entries Entries) error {
	for e, err := range entries {
		if err != nil {
			return err
		}
		touched, badTouch := parseTuples(e.Touch)
		deleted, badDelete := parseTuples(e.Delete)
		if err := errors.Join(badTouch, badDelete); err != nil {
			return err
		}
		if e.Schema != "" {
			if _, err := s.Schemas.WriteSchema(ctx, &v1.WriteSchemaRequest{Schema: e.Schema}); err != nil {
				return err
			}
		}
		if err := s.writeAll(ctx, index.Delete, deleted); err != nil {
			return err
		}
		// A bulk import only creates, and a changelog may touch a tuple again.
		if err = s.importBulk(ctx, touched); status.Code(err) == codes.AlreadyExists {
			err = s.writeAll(ctx, index.Touch, touched)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s spiceDB) writeAll(ctx context.Context, op index.Op, tuples []index.Tuple) error {
	for chunk := range slices.Chunk(tuples, 1000) {
		if _, err := s.Write(ctx, op, chunk); err != nil {
			return err
		}
	}
	return nil
}

func (s spiceDB) importBulk(ctx context.Context, tuples []index.Tuple) error {
	if len(tuples) == 0 {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := s.Permissions.ImportBulkRelationships(ctx)
	if err != nil {
		return err
	}
	for chunk := range slices.Chunk(tuples, 5000) {
		batch, err := relationships(chunk)
		if err != nil {
			return err
		}
		if err := stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: batch}); errors.Is(err, io.EOF) {
			break // the reason comes with the response
		} else if err != nil {
			return err
		}
	}
	_, err = stream.CloseAndRecv()
	return err
}

func relationships(tuples []index.Tuple) ([]*v1.Relationship, error) {
	all := make([]*v1.Relationship, len(tuples))
	for i, t := range tuples {
		var err error
		if all[i], err = zed.Relationship(t); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (s spiceDB) Write(ctx context.Context, op index.Op, tuples []index.Tuple) (string, error) {
	all, err := relationships(tuples)
	if err != nil {
		return "", err
	}
	operation := v1.RelationshipUpdate_OPERATION_TOUCH
	if op == index.Delete {
		operation = v1.RelationshipUpdate_OPERATION_DELETE
	}
	request := &v1.WriteRelationshipsRequest{}
	for _, r := range all {
		request.Updates = append(request.Updates, &v1.RelationshipUpdate{Operation: operation, Relationship: r})
	}
	r, err := s.Permissions.WriteRelationships(ctx, request)
	return r.GetWrittenAt().GetToken(), err
}

func (s spiceDB) Check(ctx context.Context, q Question, token string) (bool, error) {
	request := &v1.CheckPermissionRequest{Resource: zed.Object(q.Object), Permission: q.Permission, Subject: zed.Subject(q.Subject), Context: q.Context}
	if token == Latest {
		request.Consistency = zed.FullyConsistent()
	} else if token != "" {
		request.Consistency = zed.AtLeast(token)
	}
	r, err := s.Permissions.CheckPermission(ctx, request)
	return zed.Access(r.GetPermissionship()) == index.Allowed, err
}

func (s spiceDB) BulkCheck(ctx context.Context, qs []Question) ([]bool, error) {
	items := make([]*v1.CheckBulkPermissionsRequestItem, len(qs))
	for i, q := range qs {
		items[i] = &v1.CheckBulkPermissionsRequestItem{Resource: zed.Object(q.Object), Permission: q.Permission, Subject: zed.Subject(q.Subject), Context: q.Context}
	}
	r, err := s.Permissions.CheckBulkPermissions(ctx, &v1.CheckBulkPermissionsRequest{Items: items})
	if err != nil {
		return nil, err
	}
	answers := make([]bool, len(r.Pairs))
	for i, pair := range r.Pairs {
		if failure := pair.GetError(); failure != nil {
			return nil, status.ErrorProto(failure)
		}
		answers[i] = zed.Access(pair.GetItem().GetPermissionship()) == index.Allowed
	}
	return answers, nil
}
