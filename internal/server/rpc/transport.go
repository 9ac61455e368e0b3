// Package rpc is what all of a node's gRPC services share: the transport's
// settings, the gate before each handler, and the status that each error becomes.
// Calls come to the gate over gRPC, or from the HTTP server through a [Local].
package rpc

import (
	"runtime"
	"time"

	"google.golang.org/grpc"
	_ "google.golang.org/grpc/encoding/gzip" // for clients that compress
	"google.golang.org/grpc/keepalive"

	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// MaxMessageSize is the limit on one request.
const MaxMessageSize = 64 << 20

// maxOpenMessageSize is that on a request for health or reflection, which anybody may send.
const maxOpenMessageSize = 16 << 10

// TransportOptions are the settings of a node's gRPC transport.
func TransportOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.ForceServerCodecV2(protocol.Codec{}),
		grpc.MaxRecvMsgSize(MaxMessageSize),
		grpc.MaxConcurrentStreams(4096),
		// Fixed windows spare each call a ping that measures the link.
		grpc.InitialWindowSize(1 << 20),
		grpc.InitialConnWindowSize(4 << 20),
		// Workers keep their grown stacks from one call to the next.
		grpc.NumStreamWorkers(uint32(8 * runtime.GOMAXPROCS(0))),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		grpc.WaitForHandlers(true),
	}
}
