// Package web serves a node's APIs as JSON over HTTP: rosette.v1, SpiceDB's v1,
// AuthZEN and /v1/authorize. Each request becomes calls within the process, through
// the gate that gRPC's calls pass. So it meets the same keys, roles and limits, and is
// forwarded in the same way.
package web

import (
	"context"
	_ "embed"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/rosette-index/rosette/internal/server/native"
	"github.com/rosette-index/rosette/internal/server/service"
	gateway "github.com/rosette-index/rosette/internal/server/web/gateway/rosette/v1"
	"github.com/rosette-index/rosette/internal/server/weigh"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

//go:embed rosette.swagger.json
var openAPI []byte

type api struct{ access rosettev1.AccessServiceClient }

func (a api) routes() map[string]route {
	return map[string]route{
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
func formOf(pattern string) weigh.Form {
	return weigh.Form{Lenient: strings.HasPrefix(pattern, "POST /access/"), Lists: map[string]weigh.Lists{
		"POST /v1/authorize/batch":    {"checks": {Most: native.MaxQuestions, What: "checks"}},
		"POST /access/v1/evaluations": {"evaluations": {Most: maxEvaluations, What: "evaluations"}},
	}[pattern]}
}

// DecisionRoutes returns the routes that take a key and are not in the OpenAPI file.
func DecisionRoutes() []string { return slices.Sorted(maps.Keys(api{}.routes())) }

// Register adds the routes, which make their calls on conn.
func Register(mux *http.ServeMux, conn grpc.ClientConnInterface, s *service.Service, scale *weigh.Scale) error {
	form := weigh.Form{Lists: scale.Lists()}
	generated, err := transcoder(conn)
	if err == nil {
		err = registerSpiceDB(mux, conn, s, form)
	}
	if err != nil {
		return err
	}
	mux.Handle("/v1/", transcode(s, dialect{Form: form, fail: fail}, generated))
	for pattern, handler := range (api{rosettev1.NewAccessServiceClient(conn)}).routes() {
		mux.Handle(pattern, guard(s, dialect{Form: formOf(pattern), fail: fail}, handler))
	}
	mux.Handle("GET /debug/pprof/", profiles(s))
	mux.HandleFunc("GET /.well-known/authzen-configuration", discovery)
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) { send(w, http.StatusOK, openAPI) })
	return nil
}

// newGateway returns a mux for generated routes, which passes no headers in either direction.
func newGateway(format protojson.MarshalOptions, options ...runtime.ServeMuxOption) *runtime.ServeMux {
	none := func(string) (string, bool) { return "", false }
	return runtime.NewServeMux(append(options,
		// An unknown field is refused: a misspelt bound must not be ignored.
		runtime.WithMarshalerOption(runtime.MIMEWildcard, &exactJSON{runtime.JSONPb{MarshalOptions: format}}),
		runtime.WithIncomingHeaderMatcher(none), runtime.WithOutgoingHeaderMatcher(none),
		runtime.WithDisablePathLengthFallback())...)
}

// transcoder returns the generated routes of rosette.v1.
func transcoder(conn grpc.ClientConnInterface) (http.Handler, error) {
	mux := newGateway(protojson.MarshalOptions{EmitDefaultValues: true},
		runtime.WithErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, err error) {
			fail(w, err)
		}),
		runtime.WithRoutingErrorHandler(func(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, code int) {
			reply(w, code, problem{"NO_ROUTE", "there is no route " + r.Method + " " + r.URL.EscapedPath()})
		}))
	ctx := context.Background()
	return mux, errors.Join(
		gateway.RegisterChangelogServiceHandlerClient(ctx, mux, rosettev1.NewChangelogServiceClient(conn)),
		gateway.RegisterIngestServiceHandlerClient(ctx, mux, rosettev1.NewIngestServiceClient(conn)),
		gateway.RegisterTenantServiceHandlerClient(ctx, mux, rosettev1.NewTenantServiceClient(conn)),
		gateway.RegisterKeyServiceHandlerClient(ctx, mux, rosettev1.NewKeyServiceClient(conn)),
		gateway.RegisterClusterServiceHandlerClient(ctx, mux, rosettev1.NewClusterServiceClient(conn)),
		gateway.RegisterAuditServiceHandlerClient(ctx, mux, rosettev1.NewAuditServiceClient(conn)),
		gateway.RegisterReviewServiceHandlerClient(ctx, mux, rosettev1.NewReviewServiceClient(conn)),
		gateway.RegisterSchemaServiceHandlerClient(ctx, mux, rosettev1.NewSchemaServiceClient(conn)),
		gateway.RegisterShardServiceHandlerClient(ctx, mux, rosettev1.NewShardServiceClient(conn)),
		// The gateway tries its routes one by one, from the last, so the busiest go here.
		gateway.RegisterAccessServiceHandlerClient(ctx, mux, rosettev1.NewAccessServiceClient(conn)))
}
