package spicedb

import (
	"iter"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// sendEach passes results to send, up to a limit unless that is zero.
func sendEach[T any](results iter.Seq2[T, error], limit uint32, send func(T) error) error {
	var sent uint32
	for result, err := range results {
		if err == nil {
			err = send(result)
		}
		if sent++; err != nil || sent == limit {
			return err
		}
	}
	return nil
}

// lookupPermissionship says how certain it is that a result belongs where it is listed.
func lookupPermissionship(d index.Decision) v1.LookupPermissionship {
	if d.Access == index.Conditional {
		return v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_CONDITIONAL_PERMISSION
	}
	return v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION
}

func (permissions) LookupResources(r *v1.LookupResourcesRequest, stream v1.PermissionsService_LookupResourcesServer) error {
	ctx := stream.Context()
	values, err := service.CaveatContext(r.Context)
	if err != nil {
		return err
	}
	q := index.Query{Object: index.Object{Type: r.ResourceObjectType}, Permission: r.Permission, Subject: zed.SubjectOf(r.Subject), Context: values}
	page, err := service.CallerOf(ctx).Page(ctx, boundOf(r.Consistency), r.OptionalCursor.GetToken(), "objects", q)
	if err != nil {
		return err
	}
	token := &v1.ZedToken{Token: page.Token}
	err = sendEach(page.View.Objects(ctx, q, page.From), r.OptionalLimit, func(m index.Match) error {
		return stream.Send(&v1.LookupResourcesResponse{
			LookedUpAt: token, ResourceObjectId: m.ID,
			Permissionship: lookupPermissionship(m.Decision), PartialCaveatInfo: partialInfo(m.Decision),
			AfterResultCursor: &v1.Cursor{Token: page.Cursor(m.Next)},
		})
	})
	return wildcardAt("subject_id", err)
}

func (permissions) LookupSubjects(r *v1.LookupSubjectsRequest, stream v1.PermissionsService_LookupSubjectsServer) error {
	ctx := stream.Context()
	values, err := service.CaveatContext(r.Context)
	if err != nil {
		return err
	}
	q := index.Query{
		Object: zed.ObjectOf(r.Resource), Permission: r.Permission,
		Subject: index.Subject{Type: r.SubjectObjectType, Relation: r.OptionalSubjectRelation}, Context: values,
	}
	page, err := service.CallerOf(ctx).Page(ctx, boundOf(r.Consistency), r.OptionalCursor.GetToken(), "subjects", q)
	if err != nil {
		return err
	}
	token := &v1.ZedToken{Token: page.Token}
	// The limit counts concrete subjects only.
	var concrete uint32
	for m, err := range page.View.Subjects(ctx, q, page.From) {
		if err != nil {
			return checkRefusal(q, err)
		}
		if m.ID == index.Wildcard && r.WildcardOption == v1.LookupSubjectsRequest_WILDCARD_OPTION_EXCLUDE_WILDCARDS {
			continue
		}
		response := subjectResponse(m)
		response.LookedUpAt, response.AfterResultCursor = token, &v1.Cursor{Token: page.Cursor(m.Next)}
		if err := stream.Send(response); err != nil {
			return err
		}
		if m.ID != index.Wildcard {
			if concrete++; concrete == r.OptionalConcreteLimit {
				break
			}
		}
	}
	return nil
}

//nolint:staticcheck // Older clients read the deprecated fields, and without the exclusions would allow too much.
func subjectResponse(m index.Match) *v1.LookupSubjectsResponse {
	resolved := func(m index.Match) *v1.ResolvedSubject {
		return &v1.ResolvedSubject{SubjectObjectId: m.ID, Permissionship: lookupPermissionship(m.Decision), PartialCaveatInfo: partialInfo(m.Decision)}
	}
	s := resolved(m)
	r := &v1.LookupSubjectsResponse{Subject: s, SubjectObjectId: m.ID, Permissionship: s.Permissionship, PartialCaveatInfo: s.PartialCaveatInfo}
	for _, except := range m.Except {
		r.ExcludedSubjects = append(r.ExcludedSubjects, resolved(except))
		r.ExcludedSubjectIds = append(r.ExcludedSubjectIds, except.ID)
	}
	return r
}

func (permissions) ReadRelationships(r *v1.ReadRelationshipsRequest, stream v1.PermissionsService_ReadRelationshipsServer) error {
	ctx := stream.Context()
	filter, err := filterOf(r.RelationshipFilter)
	if err != nil {
		return err
	}
	page, err := service.CallerOf(ctx).Page(ctx, boundOf(r.Consistency), r.OptionalCursor.GetToken(), "tuples", filter)
	if err != nil {
		return err
	}
	token := &v1.ZedToken{Token: page.Token}
	quoter := zed.Quoter{View: page.View}
	return sendEach(page.View.Tuples(ctx, filter, page.From), r.OptionalLimit, func(t index.StoredTuple) error {
		found, err := quoter.Relationship(t.Tuple)
		if err != nil {
			return err
		}
		return stream.Send(&v1.ReadRelationshipsResponse{
			ReadAt: token, Relationship: found, AfterResultCursor: &v1.Cursor{Token: page.Cursor(t.Next)},
		})
	})
}
