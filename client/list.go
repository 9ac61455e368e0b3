package client

import (
	"context"
	"errors"
	"fmt"
	"iter"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// ErrWildcard ends a list of subjects that cannot be complete, since a wildcard
// gives access to subjects that no tuple names.
var ErrWildcard = errors.New("rosette: a wildcard gives others access too")

// ErrCursor is wrapped by the error for a cursor that has expired, was altered or
// belongs to another list. The remedy is to start from the first page.
var ErrCursor = errors.New("rosette: the cursor cannot be used")

// A Page is part of a list.
type Page struct {
	IDs   []string // perhaps fewer than were asked for, or none, even before the last page
	Next  string   // the cursor of the next page, or empty after the last
	Total int      // of the whole list
}

// Objects yields the ids of the objects on which a subject has a permission, all
// at one revision. The list ends with an error unless it is complete.
func (c *Client) Objects(ctx context.Context, objectType, permission, subject string, opts ...Option) iter.Seq2[string, error] {
	o, err := objectOptionsOf(opts)
	return each(err, func(cursor string) ([]string, string, error) {
		r, err := c.listObjects(ctx, objectType, permission, subject, o, cursor, false)
		return r.GetIds(), r.GetNextCursor(), err
	})
}

// ObjectsPage returns one page of [Client.Objects], for a caller who hands the
// cursor on, as a web page does. The first page's cursor is empty.
func (c *Client) ObjectsPage(ctx context.Context, objectType, permission, subject, cursor string, opts ...Option) (Page, error) {
	o, err := objectOptionsOf(opts)
	if err != nil {
		return Page{}, err
	}
	r, err := c.listObjects(ctx, objectType, permission, subject, o, cursor, true)
	return Page{r.GetIds(), r.GetNextCursor(), int(r.GetCount().GetAllowed())}, err
}

func (c *Client) listObjects(ctx context.Context, objectType, permission, subject string, o *options, cursor string, count bool) (*rosettev1.ListObjectsResponse, error) {
	return readPage(ctx, c, o, cursor, func(ctx context.Context, node rosettev1.AccessServiceClient, bound *rosettev1.Consistency) (*rosettev1.ListObjectsResponse, error) {
		return node.ListObjects(ctx, &rosettev1.ListObjectsRequest{
			ObjectType: objectType, Permission: permission, Subject: subject, Under: o.under, Count: count,
			Context: o.context, Consistency: bound, Page: &rosettev1.Page{Size: o.pageSize, Cursor: cursor},
		})
	})
}

// Subjects yields the ids of the subjects of a type that have a permission on an
// object. After those that tuples name, it may end with [ErrWildcard].
func (c *Client) Subjects(ctx context.Context, object, permission, subjectType string, opts ...Option) iter.Seq2[string, error] {
	o, err := optionsOf(opts)
	return func(yield func(string, error) bool) {
		var wildcard bool // only the first page says
		each(err, func(cursor string) ([]string, string, error) {
			r, err := readPage(ctx, c, o, cursor, func(ctx context.Context, node rosettev1.AccessServiceClient, bound *rosettev1.Consistency) (*rosettev1.ListSubjectsResponse, error) {
				return node.ListSubjects(ctx, &rosettev1.ListSubjectsRequest{
					Object: object, Permission: permission, SubjectType: subjectType,
					Context: o.context, Consistency: bound, Page: &rosettev1.Page{Size: o.pageSize, Cursor: cursor},
				})
			})
			wildcard = wildcard || r.GetWildcard().GetAccess() == rosettev1.Access_ACCESS_ALLOWED
			if err == nil && wildcard && r.NextCursor == "" {
				err = ErrWildcard
			}
			return r.GetIds(), r.GetNextCursor(), err
		})(yield)
	}
}

// Groups yields the usersets that a subject is in at any depth, such as "group:eng#member".
func (c *Client) Groups(ctx context.Context, subject string, opts ...Option) iter.Seq2[string, error] {
	o, err := optionsOf(opts)
	return each(err, func(cursor string) ([]string, string, error) {
		r, err := readPage(ctx, c, o, cursor, func(ctx context.Context, node rosettev1.AccessServiceClient, bound *rosettev1.Consistency) (*rosettev1.ListGroupsResponse, error) {
			return node.ListGroups(ctx, &rosettev1.ListGroupsRequest{
				Subject: subject, Context: o.context, Consistency: bound, Page: &rosettev1.Page{Size: o.pageSize, Cursor: cursor},
			})
		})
		return r.GetGroups(), r.GetNextCursor(), err
	})
}

func readPage[R response](ctx context.Context, c *Client, o *options, cursor string, ask asker[R]) (R, error) {
	r, err := read(ctx, c, o.resuming(cursor), ask)
	if cursor != "" && hasReason(err, "BAD_CURSOR", "REVISION_EXPIRED", "REVISION_UNKNOWN", "FOREIGN_TOKEN") {
		err = fmt.Errorf("%w: %w", ErrCursor, err)
	}
	return r, err
}

// each yields the ids of every page, or only the refusal of the list's options.
func each(refusal error, fetch func(cursor string) (ids []string, next string, err error)) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		err := refusal
		for cursor, more := "", true; more && err == nil; more = cursor != "" {
			var ids []string
			ids, cursor, err = fetch(cursor)
			for _, id := range ids {
				if !yield(id, nil) {
					return
				}
			}
		}
		if err != nil {
			yield("", err)
		}
	}
}
