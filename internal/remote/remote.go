// Package remote connects Rosette's own tools to a node.
package remote

import (
	"context"
	"crypto/tls"
	"math"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A Target is a node, and who is calling it.
type Target struct {
	Endpoint, Key, Tenant string
	TLS                   *tls.Config // nil for none
}

// A Conn has a client of each of a node's services.
type Conn struct {
	*grpc.ClientConn
	Permissions v1.PermissionsServiceClient
	Schemas     v1.SchemaServiceClient
	Access      rosettev1.AccessServiceClient
	Changelog   rosettev1.ChangelogServiceClient
	Ingest      rosettev1.IngestServiceClient
	Tenants     rosettev1.TenantServiceClient
	Keys        rosettev1.KeyServiceClient
	Cluster     rosettev1.ClusterServiceClient
}

// Dial prepares a connection, which is made at the first call.
func Dial(t Target) (*Conn, error) {
	sent := headers{"authorization": "Bearer " + t.Key}
	if t.Tenant != "" {
		sent[service.TenantHeader] = t.Tenant
	}
	security := insecure.NewCredentials()
	if t.TLS != nil {
		security = credentials.NewTLS(t.TLS)
	}
	conn, err := grpc.NewClient(t.Endpoint,
		grpc.WithTransportCredentials(security),
		grpc.WithConnectParams(rpc.Reconnect),
		grpc.WithPerRPCCredentials(sent),
		grpc.WithDisableServiceConfig(),
		grpc.WithInitialWindowSize(1<<20),
		grpc.WithInitialConnWindowSize(4<<20),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32), grpc.ForceCodecV2(rpc.Codec{})))
	if err != nil {
		return nil, err
	}
	return &Conn{
		ClientConn:  conn,
		Permissions: v1.NewPermissionsServiceClient(conn),
		Schemas:     v1.NewSchemaServiceClient(conn),
		Access:      rosettev1.NewAccessServiceClient(conn),
		Changelog:   rosettev1.NewChangelogServiceClient(conn),
		Ingest:      rosettev1.NewIngestServiceClient(conn),
		Tenants:     rosettev1.NewTenantServiceClient(conn),
		Keys:        rosettev1.NewKeyServiceClient(conn),
		Cluster:     rosettev1.NewClusterServiceClient(conn),
	}, nil
}

type headers map[string]string

func (h headers) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return h, nil
}
func (headers) RequireTransportSecurity() bool { return false }

// Object returns an object as SpiceDB's API takes it.
func Object(o index.Object) *v1.ObjectReference {
	return &v1.ObjectReference{ObjectType: o.Type, ObjectId: o.ID}
}

// Subject returns a subject as SpiceDB's API takes it.
func Subject(s index.Subject) *v1.SubjectReference {
	return &v1.SubjectReference{Object: &v1.ObjectReference{ObjectType: s.Type, ObjectId: s.ID}, OptionalRelation: s.Relation}
}

// AtLeast returns the bound of a token or a position, or anything later.
func AtLeast(point string) *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_AtLeastAsFresh{AtLeastAsFresh: &v1.ZedToken{Token: point}}}
}

// At returns the bound of exactly a token or a position.
func At(point string) *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_AtExactSnapshot{AtExactSnapshot: &v1.ZedToken{Token: point}}}
}

// FullyConsistent returns the bound that includes every acknowledged write.
func FullyConsistent() *v1.Consistency {
	return &v1.Consistency{Requirement: &v1.Consistency_FullyConsistent{FullyConsistent: true}}
}

// Access reads the answer to a check. What it does not know is a denial.
func Access(p v1.CheckPermissionResponse_Permissionship) index.Access {
	switch p {
	case v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION:
		return index.Allowed
	case v1.CheckPermissionResponse_PERMISSIONSHIP_CONDITIONAL_PERMISSION:
		return index.Conditional
	default:
		return index.Denied
	}
}

// LookupAccess reads the answer about one result of a lookup.
func LookupAccess(p v1.LookupPermissionship) index.Access {
	if p == v1.LookupPermissionship_LOOKUP_PERMISSIONSHIP_HAS_PERMISSION {
		return index.Allowed
	}
	return index.Conditional
}
