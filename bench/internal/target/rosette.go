package target

import (
	"cmp"
	"context"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// Native drives Rosette: by SpiceDB's API, as the floor and SpiceDB are driven,
// but for its own import and packed lists.
type Native struct{ spiceDB }

// Load imports a changelog.
func (n Native) Load(ctx context.Context, entries Entries) error {
	_, err := n.Import(ctx, entries)
	return err
}

// PackedList is List by rosette.v1. It reads a whole list in the largest pages.
func (n Native) PackedList(ctx context.Context, q Question, limit int, each func(id string)) error {
	for page := (&rosettev1.Page{Size: uint32(cmp.Or(limit, 100_000))}); ; {
		r, err := n.Access.ListObjects(ctx, &rosettev1.ListObjectsRequest{
			ObjectType: q.Object.Type, Permission: q.Permission, Subject: q.Subject.String(), Page: page,
		})
		if err != nil {
			return err
		}
		for _, id := range r.Ids {
			each(id)
		}
		if page.Cursor = r.NextCursor; page.Cursor == "" || limit > 0 {
			return nil
		}
	}
}
