package spicedb

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func reasonOf(err error) index.Reason {
	if e, ok := errors.AsType[*index.Error](err); ok {
		return e.Reason
	}
	return ""
}

func overLimit(format string, args ...any) error {
	return &index.Error{Reason: index.OverLimit, Message: fmt.Sprintf(format, args...)}
}

func unknownMember(m memberName) error {
	return &index.Error{
		Reason: index.UnknownRelation, Type: m.definition, Relation: m.name,
		Message: fmt.Sprintf("definition %.200q has no relation or permission %.200q", m.definition, m.name),
	}
}

func badFilter(filter fmt.Stringer, message string) error {
	return rpc.WithDetails(service.Malformed("%s", message), v1.ErrorReason_ERROR_REASON_INVALID_FILTER, map[string]string{"filter": filter.String()})
}

func tooMany(err error, reason v1.ErrorReason, countKey string, count int, limitKey string, limit int) error {
	return rpc.WithDetails(err, reason, map[string]string{countKey: strconv.Itoa(count), limitKey: strconv.Itoa(limit)})
}

// wildcardAt names the field at fault, if a wildcard is what was refused.
func wildcardAt(field string, err error) error {
	if reasonOf(err) != index.WildcardNotAllowed {
		return err
	}
	return rpc.WithDetails(err, v1.ErrorReason_ERROR_REASON_WILDCARD_NOT_ALLOWED, map[string]string{"field": field})
}

// checkRefusal puts the refusal of a query about one object in SpiceDB's terms.
func checkRefusal(q index.Query, err error) error {
	if _, bad := index.ParseObject(q.Object.String()); q.Permission == "" && bad == nil && reasonOf(err) == index.Malformed {
		return unknownMember(memberName{q.Object.Type, ""}) // to SpiceDB, no name is a well-formed one
	} else if q.Object.ID == index.Wildcard {
		return wildcardAt("resource.object_id", err)
	}
	return wildcardAt("subject.object_id", err)
}

// reflectionRefusal gives an unknown type the reason that it has in SpiceDB's
// questions about a schema, and nowhere else.
func reflectionRefusal(err error) error {
	if reasonOf(err) != index.UnknownType {
		return err
	}
	return rpc.WithDetails(err, v1.ErrorReason_ERROR_REASON_SCHEMA_TYPE_ERROR, nil)
}

// detailedWrites adds to the refusals of writes what SpiceDB repeats of the request.
type detailedWrites struct{ permissions }

func (d detailedWrites) WriteRelationships(ctx context.Context, r *v1.WriteRelationshipsRequest) (*v1.WriteRelationshipsResponse, error) {
	response, err := d.permissions.WriteRelationships(ctx, r)
	if reasonOf(err) != index.OverLimit {
		return response, preconditionRefusal(r.OptionalPreconditions, err)
	}
	for _, u := range r.Updates {
		if size := u.GetRelationship().GetOptionalCaveat().SizeVT(); size > index.MaxContextSize {
			t := index.Tuple{Object: zed.ObjectOf(u.Relationship.Resource), Relation: u.Relationship.Relation, Subject: zed.SubjectOf(u.Relationship.Subject)}
			return nil, rpc.WithDetails(err, v1.ErrorReason_ERROR_REASON_MAX_RELATIONSHIP_CONTEXT_SIZE, map[string]string{
				"relationship": t.String(), "context_size": strconv.Itoa(size), "max_allowed_size": strconv.Itoa(index.MaxContextSize),
			})
		}
	}
	return nil, preconditionRefusal(r.OptionalPreconditions, err)
}

func (d detailedWrites) DeleteRelationships(ctx context.Context, r *v1.DeleteRelationshipsRequest) (*v1.DeleteRelationshipsResponse, error) {
	response, err := d.permissions.DeleteRelationships(ctx, r)
	switch reason, limit := reasonOf(err), int(r.OptionalLimit); {
	case reason == index.TooManyToDelete:
		metadata := filterMetadata("filter_", r.RelationshipFilter)
		metadata["limit"] = strconv.Itoa(cmp.Or(limit, index.MaxUpdates))
		return nil, rpc.WithDetails(err, v1.ErrorReason_ERROR_REASON_TOO_MANY_RELATIONSHIPS_FOR_TRANSACTIONAL_DELETE, metadata)
	case reason == index.OverLimit && limit > index.MaxUpdates:
		return nil, tooMany(err, v1.ErrorReason_ERROR_REASON_EXCEEDS_MAXIMUM_ALLOWABLE_LIMIT, "limit_provided", limit, "maximum_limit_allowed", index.MaxUpdates)
	}
	return response, preconditionRefusal(r.OptionalPreconditions, err)
}

func preconditionRefusal(given []*v1.Precondition, err error) error {
	if e, ok := errors.AsType[*index.Error](err); ok && e.Precondition > 0 && e.Precondition <= len(given) {
		failed := given[e.Precondition-1]
		metadata := filterMetadata("precondition_", failed.Filter)
		metadata["precondition_operation"] = failed.Operation.String()
		return rpc.WithDetails(err, v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE, metadata)
	}
	return err
}

func filterMetadata(prefix string, f *v1.RelationshipFilter) map[string]string {
	subject := f.GetOptionalSubjectFilter()
	return map[string]string{
		prefix + "resource_type":      f.GetResourceType(),
		prefix + "resource_id":        f.GetOptionalResourceId(),
		prefix + "resource_id_prefix": f.GetOptionalResourceIdPrefix(),
		prefix + "relation":           f.GetOptionalRelation(),
		prefix + "subject_type":       subject.GetSubjectType(),
		prefix + "subject_id":         subject.GetOptionalSubjectId(),
		prefix + "subject_relation":   subject.GetOptionalRelation().GetRelation(),
	}
}
