package spicedb

import (
	"context"
	"runtime/debug"
	"slices"
	"strings"
	"sync"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	"github.com/authzed/authzed-go/pkg/responsemeta"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/rosette-index/rosette/internal/server/service"
)

// asks reports whether a request has one of the headers that switch something on.
func asks(ctx context.Context, header requestmeta.BoolRequestMetadataHeaderKey) bool {
	return service.CallerOf(ctx).Headers[string(header)] != nil
}

// version ends in a build suffix, which keeps zed from taking it for one of
// SpiceDB's releases and looking for a newer one.
var version = sync.OnceValue(func() metadata.MD {
	number := "v0.0.0"
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		number, _, _ = strings.Cut(info.Main.Version, "+")
	}
	return metadata.Pairs(string(responsemeta.ServerVersion), number+"+rosette")
})

// versioned registers services whose unary calls tell the version when asked.
type versioned struct{ grpc.ServiceRegistrar }

func (v versioned) RegisterService(desc *grpc.ServiceDesc, server any) {
	told := *desc
	told.Methods = slices.Clone(desc.Methods)
	for i, m := range desc.Methods {
		told.Methods[i].Handler = func(server any, ctx context.Context, decode func(any) error, gate grpc.UnaryServerInterceptor) (any, error) {
			response, err := m.Handler(server, ctx, decode, gate)
			if asks(ctx, requestmeta.RequestServerVersion) {
				// Older clients read the header, and newer ones the trailer. A failure
				// gets no header, since gRPC retries no call that has had one.
				_ = grpc.SetTrailer(ctx, version())
				if err == nil {
					_ = grpc.SetHeader(ctx, version())
				}
			}
			return response, err
		}
	}
	v.ServiceRegistrar.RegisterService(&told, server)
}
