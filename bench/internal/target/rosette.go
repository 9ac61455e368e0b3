package target

import (
	"cmp"
	"context"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// Native drives Rosette: by SpiceDB's API, as the floor and SpiceDB are driven,
// but for the methods here, which use rosette.v1.
type Native struct{ spiceDB }

// Load imports a changelog.
func (n Native) Load(ctx context.Context, entries Entries) error {
	_, err := n.Import(ctx, entries)
	return err
}

// PackedList is List by rosette.v1. It reads a whole list in the largest pages.
func (n Native) PackedList(ctx context.Context, q Question, limit int, each func(id string)) (err error) {
	for cursor := ""; ; {
		if cursor, err = n.Page(ctx, q, cmp.Or(limit, 100_000), cursor, each); cursor == "" || limit > 0 {
			return err
		}
	}
}

func listRequest(q Question, size int, cursor string) *rosettev1.ListObjectsRequest {
	return &rosettev1.ListObjectsRequest{
		ObjectType: q.Object.Type, Permission: q.Permission, Subject: q.Subject.String(), Context: q.Context,
		Page: &rosettev1.Page{Size: uint32(size), Cursor: cursor},
	}
}

// Page is a Browser's.
func (n Native) Page(ctx context.Context, q Question, size int, cursor string, each func(id string)) (string, error) {
	r, err := n.Access.ListObjects(ctx, listRequest(q, size, cursor))
	for _, id := range r.GetIds() {
		each(id)
	}
	return r.GetNextCursor(), err
}

// Who is a Browser's.
func (n Native) Who(ctx context.Context, q Question, limit int, each func(id string)) error {
	r, err := n.Access.ListSubjects(ctx, &rosettev1.ListSubjectsRequest{
		Object: q.Object.String(), Permission: q.Permission, SubjectType: q.Subject.Type, Context: q.Context,
		Page: &rosettev1.Page{Size: uint32(limit)},
	})
	for _, id := range r.GetIds() {
		each(id)
	}
	return err
}

// Count returns the length of a list. A count comes with a page, so it asks for the smallest.
func (n Native) Count(ctx context.Context, q Question) (int, error) {
	request := listRequest(q, 1, "")
	request.Count = true
	r, err := n.Access.ListObjects(ctx, request)
	return int(r.GetCount().GetAllowed()), err
}

// AllPermissions returns what the subject may do on the object.
func (n Native) AllPermissions(ctx context.Context, q Question) ([]string, error) {
	r, err := n.Access.ListPermissions(ctx, &rosettev1.ListPermissionsRequest{Object: q.Object.String(), Subject: q.Subject.String(), Context: q.Context})
	return r.GetPermissions(), err
}
