// Package spicedb serves SpiceDB's v1 gRPC API. Its words, relationship and
// ZedToken among them, go no further than this package.
package spicedb

import (
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"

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
	v1.RegisterWatchServiceServer(s, watches{})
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

// readToken is zedToken for a read, whose token may have to do for an upstream too.
func readToken(c *service.Caller, v index.View) *v1.ZedToken {
	return &v1.ZedToken{Token: c.PortableToken(v)}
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
