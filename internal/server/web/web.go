// Package web serves a node's APIs as JSON over HTTP: rosette.v1, SpiceDB's v1,
// AuthZEN and /v1/authorize. Each request becomes calls to the node's own gRPC server,
// so it meets the same keys, roles and limits, and is forwarded in the same way.
package web

import (
	"context"
	_ "embed"
	"errors"
	"io"
	"maps"
	"math"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/rosette-index/rosette/internal/server/native"
	"github.com/rosette-index/rosette/internal/server/service"
	gateway "github.com/rosette-index/rosette/internal/server/web/gateway/rosette/v1"
	"github.com/rosette-index/rosette/internal/server/weigh"
	"github.com/rosette-index/rosette/internal/wire/protocol"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

//go:embed rosette.swagger.json
var openAPI []byte

type api struct{ access rosettev1.AccessServiceClient }

func (a api) routes() map[string]http.Handler {
	return map[string]http.Handler{
		"POST /v1/authorize":              handle(a.authorize, strict),
		"POST /v1/authorize/batch":        handle(a.authorizeBatch, strict),
		"POST /access/v1/evaluation":      handle(a.evaluation, lenient),
		"POST /access/v1/evaluations":     handle(a.evaluations, lenient),
		"POST /access/v1/search/subject":  handle(a.searchSubjects, lenient),
		"POST /access/v1/search/resource": handle(a.searchResources, lenient),
		"POST /access/v1/search/action":   handle(a.searchActions, lenient),
	}
}

// formOf returns how the bodies of one of those routes are weighed.
func formOf(route string) weigh.Form {
	return weigh.Form{Lenient: strings.HasPrefix(route, "POST /access/"), Lists: map[string]weigh.Lists{
		"POST /v1/authorize/batch":    {"checks": {Most: native.MaxQuestions, What: "checks"}},
		"POST /access/v1/evaluations": {"evaluations": {Most: maxEvaluations, What: "evaluations"}},
	}[route]}
}

// DecisionRoutes returns the routes that take a key and are not in the OpenAPI file.
func DecisionRoutes() []string { return slices.Sorted(maps.Keys(api{}.routes())) }

// Register adds the routes, given a way to reach the gRPC server. It returns the
// connection, to close after the last request.
func Register(mux *http.ServeMux, dial func(context.Context) (net.Conn, error), s *service.Service, scale *weigh.Scale) (io.Closer, error) {
	conn, err := grpc.NewClient("passthrough:///node",
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return dial(ctx) }),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithIdleTimeout(0),
		grpc.WithInitialWindowSize(1<<20), grpc.WithInitialConnWindowSize(4<<20),
		grpc.WithUnaryInterceptor(unaryOnward), grpc.WithStreamInterceptor(streamOnward),
		grpc.WithDefaultCallOptions(grpc.ForceCodecV2(protocol.Codec{}), grpc.MaxCallRecvMsgSize(math.MaxInt32)))
	if err != nil {
		return nil, err
	}
	form := weigh.Form{Lists: scale.Lists()}
	generated, err := transcoder(conn)
	if err == nil {
		err = registerSpiceDB(mux, conn, s, form)
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	mux.Handle("/v1/", guard(s, dialect{Form: form, fail: fail}, generated))
	for pattern, handler := range (api{rosettev1.NewAccessServiceClient(conn)}).routes() {
		mux.Handle(pattern, guard(s, dialect{Form: formOf(pattern), fail: fail}, handler))
	}
	mux.Handle("GET /debug/pprof/", profiles(s))
	mux.HandleFunc("GET /.well-known/authzen-configuration", discovery)
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { send(w, http.StatusOK, openAPI) })
	return conn, nil
}

var passed = []string{protocol.TenantHeader, protocol.ActorHeader, protocol.ReasonHeader}

// newGateway returns a mux for generated routes, which passes on no headers but
// the key and the passed ones.
func newGateway(format protojson.MarshalOptions, options ...runtime.ServeMuxOption) *runtime.ServeMux {
	return runtime.NewServeMux(append(options,
		// An unknown field is refused: a misspelt bound must not be ignored.
		runtime.WithMarshalerOption(runtime.MIMEWildcard, &exactJSON{runtime.JSONPb{MarshalOptions: format}}),
		runtime.WithIncomingHeaderMatcher(func(header string) (string, bool) {
			return strings.ToLower(header), slices.Contains(passed, strings.ToLower(header))
		}),
		runtime.WithOutgoingHeaderMatcher(func(string) (string, bool) { return "", false }),
		runtime.WithDisablePathLengthFallback())...)
}

// transcoder returns the generated routes of rosette.v1.
func transcoder(conn *grpc.ClientConn) (http.Handler, error) {
	mux := newGateway(protojson.MarshalOptions{EmitDefaultValues: true},
		runtime.WithErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, err error) {
			fail(w, err)
		}),
		runtime.WithRoutingErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, code int) {
			reply(w, code, problem{"NO_ROUTE", "there is no route " + r.Method + " " + r.URL.EscapedPath()})
		}))
	ctx := context.Background()
	return mux, errors.Join(
		gateway.RegisterAccessServiceHandler(ctx, mux, conn), gateway.RegisterChangelogServiceHandler(ctx, mux, conn),
		gateway.RegisterIngestServiceHandler(ctx, mux, conn), gateway.RegisterTenantServiceHandler(ctx, mux, conn),
		gateway.RegisterKeyServiceHandler(ctx, mux, conn), gateway.RegisterClusterServiceHandler(ctx, mux, conn),
		gateway.RegisterAuditServiceHandler(ctx, mux, conn), gateway.RegisterReviewServiceHandler(ctx, mux, conn),
		gateway.RegisterSchemaServiceHandler(ctx, mux, conn), gateway.RegisterShardServiceHandler(ctx, mux, conn))
}
