package rpc

import (
	"context"
	"errors"
	"io"
	"math"
	"net"
	"sync"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// forwardedHeader keeps a read from being forwarded a second time.
const forwardedHeader = "rosette-forwarded"

// A Forwarder passes reads to other nodes, as their callers sent them. The node
// that answers checks the key for itself.
type Forwarder struct {
	// Channel is where other nodes' reads arrive, for a server to serve.
	Channel *peer.Channel
	peers   *cluster.Peers

	mu    sync.Mutex
	conns map[string]*grpc.ClientConn // by member
}

// NewForwarder returns a node's forwarder.
func NewForwarder(peers *cluster.Peers) *Forwarder {
	return &Forwarder{Channel: peers.Channel("reads"), peers: peers, conns: map[string]*grpc.ClientConn{}}
}

// Close closes the connections to other nodes.
func (f *Forwarder) Close() (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, conn := range f.conns {
		err = errors.Join(err, conn.Close())
	}
	return errors.Join(err, f.Channel.Close())
}

func (f *Forwarder) conn(member string) (conn *grpc.ClientConn, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if conn = f.conns[member]; conn != nil {
		return conn, nil
	}
	conn, err = grpc.NewClient("passthrough:///peer",
		grpc.WithTransportCredentials(insecure.NewCredentials()), // the channel has its own
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			return f.Channel.Connect(ctx, peer.Destination{Member: member})
		}),
		grpc.WithConnectParams(protocol.Reconnect),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(protocol.Codec{}), grpc.MaxCallRecvMsgSize(math.MaxInt32)))
	if err == nil {
		f.conns[member] = conn
	}
	return conn, err
}

// forward tries the members in turn, until one gives a response or a refusal.
func (f *Forwarder) forward(ctx context.Context, to *refusal.ElsewhereError, method string, given metadata.MD, request any, send func(any) error) error {
	if len(given[forwardedHeader]) > 0 {
		return to
	}
	ctx = metadata.NewOutgoingContext(ctx, metadata.MD{
		"authorization": given["authorization"], protocol.TenantHeader: given[protocol.TenantHeader], forwardedHeader: {"1"},
		protocol.ActorHeader: given[protocol.ActorHeader], protocol.ReasonHeader: given[protocol.ReasonHeader],
	})
	answered := false
	for _, member := range to.Members {
		err := f.call(ctx, member, method, request, &answered, func(response any) error {
			answered = true
			return send(response)
		})
		if code := status.Code(err); ctx.Err() != nil || code != codes.Unavailable && code != codes.Canceled {
			return err
		} else if answered {
			return status.Error(codes.Unavailable, "the node that was answering went away, or no longer has the tenant")
		} else if detailOf[*errdetails.ErrorInfo](status.Convert(err)) != nil {
			return err // it holds the tenant, and says why it cannot answer
		}
	}
	return to
}

func (f *Forwarder) call(ctx context.Context, member, method string, request any, watching *bool, send func(any) error) error {
	conn, err := f.conn(member)
	if err != nil {
		return err
	}
	ctx, stop := f.peers.WhileAnswering(ctx, member)
	defer stop()
	stream, err := conn.NewStream(onward(ctx), &grpc.StreamDesc{ServerStreams: true}, method)
	if err != nil {
		return err
	}
	if err := stream.SendMsg(request); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if header, _ := stream.Header(); header[service.WatchingHeader] != nil { // passOn gets any failure
		*watching = true
		if err := grpc.SendHeader(ctx, metadata.Pairs(service.WatchingHeader, "1")); err != nil {
			return err
		}
	}
	return passOn(stream, send)
}

// passOn gives send each of a stream's responses.
func passOn(stream grpc.ClientStream, send func(any) error) error {
	for {
		response := new(protocol.Frame)
		if err := stream.RecvMsg(response); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		} else if err := send(response); err != nil {
			return err
		}
	}
}
