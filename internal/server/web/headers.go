package web

import (
	"cmp"
	"context"
	"net"
	"net/http"
	"net/url"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// In canonical form, so that looking for them allocates nothing.
var (
	tenantHeader = http.CanonicalHeaderKey(protocol.TenantHeader)
	actorHeader  = http.CanonicalHeaderKey(protocol.ActorHeader)
	reasonHeader = http.CanonicalHeaderKey(protocol.ReasonHeader)
)

// passedOn returns the only headers that go with a request's calls.
func passedOn(r *http.Request) metadata.MD {
	headers := metadata.MD{"authorization": r.Header["Authorization"]}
	pass := func(name, value string) {
		if value != "" {
			headers[name] = []string{value}
		}
	}
	pass(protocol.TenantHeader, r.Header.Get(tenantHeader))
	pass(protocol.ActorHeader, ascii(r.Header[actorHeader]))
	pass(protocol.ReasonHeader, ascii(r.Header[reasonHeader]))
	pass("traceparent", r.Header.Get("Traceparent"))
	pass("tracestate", r.Header.Get("Tracestate"))
	return headers
}

// ascii percent-encodes a header's first value, since a call may be forwarded, and gRPC
// takes only ASCII.
func ascii(values []string) string { return url.PathEscape(service.Unescape(cmp.Or(values...))) }

// ConnContext is for the http.Server. It gives the calls that are made for a connection
// its address, which no header can claim.
func ConnContext(ctx context.Context, conn net.Conn) context.Context {
	return peer.NewContext(ctx, &peer.Peer{Addr: conn.RemoteAddr()})
}
