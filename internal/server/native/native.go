// Package native serves rosette.v1, Rosette's own API.
package native

import (
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server/service"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// Register adds the API to a server whose requests carry a [service.Caller].
// Its answers may be cached for up to ttl.
func Register(s grpc.ServiceRegistrar, ttl time.Duration) {
	rosettev1.RegisterAccessServiceServer(s, access{ttl: ttl})
	rosettev1.RegisterChangelogServiceServer(s, changelog{})
	rosettev1.RegisterAuditServiceServer(s, audits{})
	rosettev1.RegisterReviewServiceServer(s, reviews{})
	rosettev1.RegisterSchemaServiceServer(s, schemas{})
	rosettev1.RegisterIngestServiceServer(s, feeds{})
	rosettev1.RegisterTenantServiceServer(s, tenants{})
	rosettev1.RegisterKeyServiceServer(s, keys{})
	rosettev1.RegisterClusterServiceServer(s, nodes{})
	rosettev1.RegisterShardServiceServer(s, shards{})
}

func boundOf(c *rosettev1.Consistency) service.Bound {
	switch r := c.GetRequirement().(type) {
	case *rosettev1.Consistency_AtLeast:
		return service.Bound{Kind: cluster.AtLeast, Point: r.AtLeast, UnlessStale: c.UnlessStale}
	case *rosettev1.Consistency_At:
		return service.Bound{Kind: cluster.Exactly, Point: r.At}
	case *rosettev1.Consistency_FullyConsistent:
		return service.Bound{Kind: cluster.FullyConsistent}
	}
	return service.Bound{Kind: cluster.Newest}
}

func revisionOf(c *service.Caller, v index.View) *rosettev1.Revision {
	return &rosettev1.Revision{Token: c.Token(v.Version()), Number: v.Version().Revision, SchemaVersion: v.SchemaVersion(), UpstreamToken: ingest.Mirrored(v)}
}

func writtenAt(c *service.Caller, r index.Result) *rosettev1.Revision {
	return &rosettev1.Revision{Token: c.Token(r.Version), Number: r.Revision}
}

func timeOf(t *timestamppb.Timestamp) time.Time {
	if t == nil {
		return time.Time{}
	}
	return t.AsTime()
}

func timeMessage(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// A chunkWriter sends what is written to it in pieces that fit a message.
type chunkWriter func(data []byte) error

func (send chunkWriter) Write(p []byte) (int, error) {
	for data := range slices.Chunk(p, 1<<20) {
		if err := send(data); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}
