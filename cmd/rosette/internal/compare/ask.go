package compare

import (
	"context"
	"fmt"
	"maps"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

type question struct {
	object     index.Object
	permission string
	subject    index.Subject
}

// failure tells a refusal of the question, which is an answer, from a failure to ask.
func (s side) failure(err error) (string, error) {
	switch code := status.Code(err); code {
	case codes.InvalidArgument, codes.FailedPrecondition, codes.ResourceExhausted:
		return "the error " + code.String(), nil
	default:
		return "", fmt.Errorf("ask %s: %w", s.Target(), err)
	}
}

func (s side) check(ctx context.Context, q question) (string, error) {
	r, err := s.Permissions.CheckPermission(ctx, &v1.CheckPermissionRequest{
		Consistency: s.at, Resource: zed.Object(q.object), Permission: q.permission, Subject: zed.Subject(q.subject),
	})
	if err != nil {
		return s.failure(err)
	}
	return zed.Access(r.Permissionship).String(), nil
}

// A listing is a lookup's results by id, or its failure.
type listing struct {
	access  map[string]index.Access
	failure string
}

func (l listing) ids() []string { return slices.Sorted(maps.Keys(l.access)) }

// of returns an id's access, whether it is listed or a wildcard stands for it.
func (l listing) of(id string) index.Access {
	if access, listed := l.access[id]; listed {
		return access
	}
	return l.access[index.Wildcard]
}

func (s side) objects(ctx context.Context, q question) (l listing, err error) {
	l.access = map[string]index.Access{}
	for r, err := range remote.Each(s.Permissions.LookupResources(ctx, &v1.LookupResourcesRequest{
		Consistency: s.at, ResourceObjectType: q.object.Type, Permission: q.permission, Subject: zed.Subject(q.subject),
	})) {
		if err != nil {
			failure, err := s.failure(err)
			return listing{failure: failure}, err
		}
		// SpiceDB may repeat an object, by ways of differing certainty.
		l.access[r.ResourceObjectId] = max(l.access[r.ResourceObjectId], zed.LookupAccess(r.Permissionship))
	}
	return l, nil
}

func (s side) subjects(ctx context.Context, q question) (l listing, err error) {
	l.access = map[string]index.Access{}
	for r, err := range remote.Each(s.Permissions.LookupSubjects(ctx, &v1.LookupSubjectsRequest{
		Consistency: s.at, Resource: zed.Object(q.object), Permission: q.permission, SubjectObjectType: q.subject.Type,
	})) {
		if err != nil {
			failure, err := s.failure(err)
			return listing{failure: failure}, err
		}
		grant := func(id string, access index.Access) { l.access[id] = max(l.access[id], access) }
		grant(r.Subject.GetSubjectObjectId(), zed.LookupAccess(r.Subject.GetPermissionship()))
		for _, excluded := range r.ExcludedSubjects {
			grant(excluded.SubjectObjectId, index.Allowed-zed.LookupAccess(excluded.Permissionship))
		}
	}
	return l, nil
}
