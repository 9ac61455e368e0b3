// Package remote connects Rosette's own tools to a node.
package remote

import (
	"context"
	"crypto/tls"
	"math"
	"net/url"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	"github.com/rosette-index/rosette/internal/wire/protocol"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A Target is a node, and who is calling it.
type Target struct {
	Endpoint, Key, Tenant string
	Actor, Reason         string      // for the audit log
	TLS                   *tls.Config // nil for none
}

// A Conn has a client of each of a node's services.
type Conn struct {
	*grpc.ClientConn
	Permissions v1.PermissionsServiceClient
	Schemas     v1.SchemaServiceClient
	Watches     v1.WatchServiceClient
	Access      rosettev1.AccessServiceClient
	Changelog   rosettev1.ChangelogServiceClient
	Audit       rosettev1.AuditServiceClient
	Review      rosettev1.ReviewServiceClient
	Versions    rosettev1.SchemaServiceClient
	Ingest      rosettev1.IngestServiceClient
	Tenants     rosettev1.TenantServiceClient
	Keys        rosettev1.KeyServiceClient
	Cluster     rosettev1.ClusterServiceClient
	Shards      rosettev1.ShardServiceClient
}

// Dial prepares a connection, which is made at the first call.
func Dial(t Target) (*Conn, error) {
	sent := headers{"authorization": "Bearer " + t.Key}
	for name, value := range map[string]string{
		protocol.TenantHeader: t.Tenant, protocol.ActorHeader: url.PathEscape(t.Actor), protocol.ReasonHeader: url.PathEscape(t.Reason),
	} {
		if value != "" {
			sent[name] = value
		}
	}
	security := insecure.NewCredentials()
	if t.TLS != nil {
		security = credentials.NewTLS(t.TLS)
	}
	conn, err := grpc.NewClient(t.Endpoint,
		grpc.WithTransportCredentials(security),
		grpc.WithConnectParams(protocol.Reconnect),
		grpc.WithPerRPCCredentials(sent),
		// A watch may be silent, so only a ping finds a peer that has vanished. Servers
		// hang up on more than one in five minutes, unless they are told otherwise.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 5 * time.Minute}),
		grpc.WithDisableServiceConfig(),
		grpc.WithInitialWindowSize(1<<20),
		grpc.WithInitialConnWindowSize(4<<20),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32), grpc.ForceCodecV2(protocol.Codec{})))
	if err != nil {
		return nil, err
	}
	return &Conn{
		ClientConn:  conn,
		Permissions: v1.NewPermissionsServiceClient(conn),
		Schemas:     v1.NewSchemaServiceClient(conn),
		Watches:     v1.NewWatchServiceClient(conn),
		Access:      rosettev1.NewAccessServiceClient(conn),
		Changelog:   rosettev1.NewChangelogServiceClient(conn),
		Audit:       rosettev1.NewAuditServiceClient(conn),
		Review:      rosettev1.NewReviewServiceClient(conn),
		Versions:    rosettev1.NewSchemaServiceClient(conn),
		Ingest:      rosettev1.NewIngestServiceClient(conn),
		Tenants:     rosettev1.NewTenantServiceClient(conn),
		Keys:        rosettev1.NewKeyServiceClient(conn),
		Cluster:     rosettev1.NewClusterServiceClient(conn),
		Shards:      rosettev1.NewShardServiceClient(conn),
	}, nil
}

type headers map[string]string

func (h headers) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return h, nil
}
func (headers) RequireTransportSecurity() bool { return false }
