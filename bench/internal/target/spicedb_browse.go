package target

import (
	"context"
	"regexp"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func (s spiceDB) List(ctx context.Context, q Question, limit int, each func(string)) error {
	_, err := s.Page(ctx, q, limit, "", each)
	return err
}

// Page takes a short page for the last, since every result has a cursor.
func (s spiceDB) Page(ctx context.Context, q Question, size int, cursor string, each func(string)) (next string, err error) {
	request := &v1.LookupResourcesRequest{
		ResourceObjectType: q.Object.Type, Permission: q.Permission, Subject: zed.Subject(q.Subject), Context: q.Context, OptionalLimit: uint32(size),
	}
	if cursor != "" {
		request.OptionalCursor = &v1.Cursor{Token: cursor}
	}
	for r, err := range remote.Each(s.Permissions.LookupResources(ctx, request)) {
		if err != nil {
			return "", err
		}
		if zed.LookupAccess(r.Permissionship) == index.Allowed {
			each(r.ResourceObjectId)
		}
		if size--; size == 0 {
			next = r.AfterResultCursor.GetToken()
		}
	}
	return next, nil
}

// Who hangs up at the limit, since SpiceDB refuses a request that states one.
func (s spiceDB) Who(ctx context.Context, q Question, limit int, each func(string)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for r, err := range remote.Each(s.Permissions.LookupSubjects(ctx, &v1.LookupSubjectsRequest{
		Resource: zed.Object(q.Object), Permission: q.Permission, SubjectObjectType: q.Subject.Type, Context: q.Context,
	})) {
		if err != nil {
			return err
		}
		if zed.LookupAccess(r.Subject.GetPermissionship()) == index.Allowed {
			each(r.Subject.SubjectObjectId)
		}
		if limit--; limit == 0 {
			break
		}
	}
	return nil
}

var definitions = regexp.MustCompile(`(?m)^definition (\w+)`)

func (s spiceDB) Clear(ctx context.Context) error {
	schema, err := s.Schemas.ReadSchema(ctx, &v1.ReadSchemaRequest{})
	if err != nil {
		return err
	}
	for _, definition := range definitions.FindAllStringSubmatch(schema.SchemaText, -1) {
		filter := &v1.RelationshipFilter{ResourceType: definition[1]}
		if _, err := s.Permissions.DeleteRelationships(ctx, &v1.DeleteRelationshipsRequest{RelationshipFilter: filter}); err != nil {
			return err
		}
	}
	return nil
}
