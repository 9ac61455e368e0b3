package rpc

import (
	"context"
	"errors"
	"io"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/protocol"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func isSpiceDBs(method string) bool { return strings.HasPrefix(method, "/authzed.") }

// isUpstreams reports whether a call is never answered by a tenant's copy.
func isUpstreams(caller *service.Caller, method string) bool {
	return caller != nil && caller.Relayable && caller.Upstream() != nil &&
		(methodOf(method).role > catalog.Reader || method == v1.WatchService_Watch_FullMethodName)
}

// relay makes a call to the caller's upstream, with the node's key for it. It
// sends the requests that receive gives, up to io.EOF. The upstream knows nothing
// of the caller's key, so a stream that outlasts that must be ended here.
func relay(ctx context.Context, caller *service.Caller, method string, receive func() (any, error), send func(any) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := caller.Upstream().Conn.NewStream(onward(ctx), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method, grpc.ForceCodecV2(protocol.Codec{}))
	if err != nil {
		return err
	}
	// No call of SpiceDB's answers before its last request.
	for err == nil {
		var request any
		if request, err = receive(); err == nil {
			err = caller.CheckKey()
		}
		if err == nil {
			request, err = forUpstream(method, request)
		}
		if err == nil {
			err = stream.SendMsg(request)
		}
	}
	if !errors.Is(err, io.EOF) { // from either side; the upstream's reason comes next
		return err
	} else if err := stream.CloseSend(); err != nil {
		return err
	}
	if method != v1.WatchService_Watch_FullMethodName {
		return passOn(stream, send)
	}
	return passOn(stream, func(response any) error {
		if err := caller.CheckKey(); err != nil {
			return err
		}
		return send(response)
	})
}

// forUpstream returns a request whose numbers mean to the upstream what they do here.
func forUpstream(method string, request any) (any, error) {
	if f, raw := request.(*protocol.Frame); raw {
		if !zed.MayHaveDigits(*f) {
			return request, nil
		}
		kind, err := protoregistry.GlobalTypes.FindMessageByName(inputOf(method).FullName())
		if err != nil {
			return nil, err
		}
		decoded := kind.New().Interface()
		if request = decoded; proto.Unmarshal(*f, decoded) != nil {
			return nil, service.Malformed("the request cannot be decoded")
		}
	}
	return request, zed.DropDigits(request.(proto.Message))
}

// only returns a source of one request.
func only(request any) func() (any, error) {
	return func() (next any, err error) {
		if next, request = request, nil; next == nil {
			err = io.EOF
		}
		return next, err
	}
}

// frames returns the source of a stream's requests.
func frames(stream grpc.ServerStream) func() (any, error) {
	return func() (any, error) {
		request := new(protocol.Frame)
		return request, stream.RecvMsg(request)
	}
}
