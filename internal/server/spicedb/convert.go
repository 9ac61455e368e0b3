// Package spicedb serves SpiceDB's v1 gRPC API. Its words, relationship and
// ZedToken among them, go no further than this package.
package spicedb

import (
	"encoding/json"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server/service"
)

// Register adds the API to a server whose requests carry a [service.Caller].
func Register(s grpc.ServiceRegistrar) {
	s = versioned{s}
	registerExperimental(s)
	v1.RegisterPermissionsServiceServer(s, detailedWrites{})
	v1.RegisterSchemaServiceServer(s, schemas{})
}

type permissions struct {
	v1.UnimplementedPermissionsServiceServer
}

func boundOf(c *v1.Consistency) service.Bound {
	switch r := c.GetRequirement().(type) {
	case *v1.Consistency_AtLeastAsFresh:
		return service.Bound{Kind: cluster.AtLeast, Point: r.AtLeastAsFresh.GetToken()}
	case *v1.Consistency_AtExactSnapshot:
		return service.Bound{Kind: cluster.Exactly, Point: r.AtExactSnapshot.GetToken()}
	case *v1.Consistency_FullyConsistent:
		return service.Bound{Kind: cluster.FullyConsistent}
	}
	return service.Bound{Kind: cluster.Newest}
}

func zedToken(c *service.Caller, v index.Version) *v1.ZedToken {
	return &v1.ZedToken{Token: c.Token(v)}
}

func objectOf(o *v1.ObjectReference) index.Object {
	return index.Object{Type: o.GetObjectType(), ID: o.GetObjectId()}
}

func subjectOf(s *v1.SubjectReference) index.Subject {
	o := s.GetObject()
	return index.Subject{Type: o.GetObjectType(), ID: o.GetObjectId(), Relation: s.GetOptionalRelation()}
}

func tupleOf(r *v1.Relationship) (index.Tuple, error) {
	t := index.Tuple{
		Object: objectOf(r.GetResource()), Relation: r.GetRelation(), Subject: subjectOf(r.GetSubject()),
		Caveat: r.GetOptionalCaveat().GetCaveatName(),
	}
	if r.GetOptionalCaveat() != nil && t.Caveat == "" {
		return t, service.Malformed("tuple %.200q has a caveat without a name", t)
	}
	if expires := r.GetOptionalExpiresAt(); expires != nil {
		// The zero time would mean never.
		if t.Expires = expires.AsTime(); !expires.IsValid() || t.Expires.IsZero() {
			return t, service.Malformed("tuple %.200q has an invalid expiration", t)
		}
	}
	values, err := service.CaveatContext(r.GetOptionalCaveat().GetContext())
	if err != nil || values == nil {
		return t, err
	}
	context, err := json.Marshal(values)
	t.Context = string(context)
	return t, err
}

func relationship(t index.Tuple) (*v1.Relationship, error) {
	r := &v1.Relationship{
		Resource: &v1.ObjectReference{ObjectType: t.Object.Type, ObjectId: t.Object.ID},
		Relation: t.Relation,
		Subject: &v1.SubjectReference{
			Object:           &v1.ObjectReference{ObjectType: t.Subject.Type, ObjectId: t.Subject.ID},
			OptionalRelation: t.Subject.Relation,
		},
	}
	if !t.Expires.IsZero() {
		r.OptionalExpiresAt = timestamppb.New(t.Expires)
	}
	if t.Caveat != "" {
		r.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: t.Caveat}
	}
	if t.Context == "" {
		return r, nil
	}
	r.OptionalCaveat.Context = &structpb.Struct{}
	return r, r.OptionalCaveat.Context.UnmarshalJSON([]byte(t.Context))
}

func filterOf(f *v1.RelationshipFilter) (index.Filter, error) {
	subject := f.GetOptionalSubjectFilter()
	filter := index.Filter{
		Type: f.GetResourceType(), ID: f.GetOptionalResourceId(), IDPrefix: f.GetOptionalResourceIdPrefix(),
		Relation:    f.GetOptionalRelation(),
		SubjectType: subject.GetSubjectType(), SubjectID: subject.GetOptionalSubjectId(),
	}
	if relation := subject.GetOptionalRelation(); relation != nil {
		if filter.SubjectRelation = relation.Relation; relation.Relation == "" {
			filter.SubjectRelation = index.NoRelation
		}
	}
	switch {
	case subject != nil && subject.SubjectType == "":
		return filter, service.Malformed("a subject filter needs a subject type")
	case f == nil:
		return filter, service.Malformed("a filter is missing, and must set at least one field")
	case filter == index.Filter{}:
		return filter, badFilter(f, "a filter must set at least one field")
	case filter.ID != "" && filter.IDPrefix != "":
		return filter, badFilter(f, "a filter cannot have both an id and an id prefix")
	}
	return filter, nil
}

func partialInfo(d index.Decision) *v1.PartialCaveatInfo {
	if d.Access != index.Conditional {
		return nil
	}
	return &v1.PartialCaveatInfo{MissingRequiredContext: d.Missing}
}
