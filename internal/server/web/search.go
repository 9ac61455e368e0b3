package web

import (
	"cmp"
	"strings"

	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A searchRequest is for one page of one of AuthZEN's searches. Their results
// are only what is allowed, and never what is conditional.
type searchRequest struct {
	inquiry
	Page struct {
		Token string `json:"token"`
		Limit uint32 `json:"limit"`
	} `json:"page"`
}

func (r *searchRequest) page() *rosettev1.Page {
	return &rosettev1.Page{Size: r.Page.Limit, Cursor: r.Page.Token}
}

type found struct {
	Page struct {
		NextToken string  `json:"next_token"`
		Count     int     `json:"count"`
		Total     *uint64 `json:"total,omitzero"`
	} `json:"page"`
	Context map[string]any `json:"context,omitempty"`
	Results []result       `json:"results"`
}

type result struct {
	Type string `json:"type,omitempty"`
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}

// foundOf returns entities of a type or, without one, actions.
func foundOf(typ string, texts []string, next string, count *rosettev1.Count) (f found) {
	if f.Page.NextToken, f.Page.Count = next, len(texts); count != nil {
		f.Page.Total = &count.Allowed
	}
	for _, text := range texts {
		if typ == "" {
			f.Results = append(f.Results, result{Name: text})
		} else {
			f.Results = append(f.Results, result{Type: typ, ID: text})
		}
	}
	return f
}

func (a api) searchResources(c call, r *searchRequest) (found, error) {
	q, questionErr := r.question(needs{subjectID: true, action: true})
	ctx, err := c.context("")
	if err = cmp.Or(questionErr, err); err != nil {
		return found{}, err
	}
	page, err := a.access.ListObjects(ctx, &rosettev1.ListObjectsRequest{
		ObjectType: q.Object, Permission: q.Permission, Subject: q.Subject,
		Context: q.Context, Consistency: c.consistency(), Page: r.page(), Count: r.Page.Token == "",
	})
	return foundOf(q.Object, page.GetIds(), page.GetNextCursor(), page.GetCount()), err
}

func (a api) searchSubjects(c call, r *searchRequest) (found, error) {
	q, questionErr := r.question(needs{resourceID: true, action: true})
	ctx, err := c.context("")
	if err = cmp.Or(questionErr, err); err != nil {
		return found{}, err
	} else if strings.Contains(q.Subject, "#") {
		return found{}, service.Malformed("subject: a type cannot have a #")
	}
	page, err := a.access.ListSubjects(ctx, &rosettev1.ListSubjectsRequest{
		Object: q.Object, Permission: q.Permission, SubjectType: q.Subject,
		Context: q.Context, Consistency: c.consistency(), Page: r.page(), Count: r.Page.Token == "",
	})
	f := foundOf(q.Subject, page.GetIds(), page.GetNextCursor(), page.GetCount())
	if w := page.GetWildcard(); w.GetAccess() == rosettev1.Access_ACCESS_ALLOWED {
		f.Context = map[string]any{"wildcard": map[string]any{"except": w.ExceptIds}}
	}
	return f, err
}

func (a api) searchActions(c call, r *searchRequest) (found, error) {
	q, questionErr := r.question(needs{subjectID: true, resourceID: true})
	ctx, err := c.context("")
	if err = cmp.Or(questionErr, err); err != nil {
		return found{}, err
	}
	page, err := a.access.ListPermissions(ctx, &rosettev1.ListPermissionsRequest{
		Object: q.Object, Subject: q.Subject, Context: q.Context, Consistency: c.consistency(), Page: r.page(),
	})
	return foundOf("", page.GetPermissions(), page.GetNextCursor(), nil), err
}
