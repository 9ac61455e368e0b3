package web

import (
	"context"
	"errors"
	"net/http"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/weigh"
)

var spiceDBFormat = protojson.MarshalOptions{EmitUnpopulated: true}

// registerSpiceDB adds SpiceDB's routes. Each is added by its full path, since
// they share /v1/ with rosette.v1's, whose errors have another form.
func registerSpiceDB(mux *http.ServeMux, conn grpc.ClientConnInterface, s *service.Service, form weigh.Form) error {
	ctx, routes := context.Background(), newGateway(spiceDBFormat, runtime.WithErrorHandler(
		func(ctx context.Context, mux *runtime.ServeMux, m runtime.Marshaler, w http.ResponseWriter, r *http.Request, err error) {
			identifyFailure(w, err)
			runtime.DefaultHTTPErrorHandler(ctx, mux, m, w, r, err)
		}))
	for _, file := range []protoreflect.FileDescriptor{
		v1.File_authzed_api_v1_permission_service_proto, v1.File_authzed_api_v1_schema_service_proto,
		v1.File_authzed_api_v1_watch_service_proto, v1.File_authzed_api_v1_experimental_service_proto,
	} {
		for methods, i := file.Services().Get(0).Methods(), 0; i < methods.Len(); i++ {
			m := methods.Get(i)
			rule := proto.GetExtension(m.Options(), annotations.E_Http).(*annotations.HttpRule)
			mux.Handle(rule.GetPost(), transcode(s, dialect{Form: form, fail: failAsSpiceDB(m), sequence: m.IsStreamingClient()}, routes))
		}
	}
	return errors.Join(
		v1.RegisterSchemaServiceHandlerClient(ctx, routes, v1.NewSchemaServiceClient(conn)),
		v1.RegisterWatchServiceHandlerClient(ctx, routes, v1.NewWatchServiceClient(conn)),
		v1.RegisterExperimentalServiceHandlerClient(ctx, routes, v1.NewExperimentalServiceClient(conn)),
		v1.RegisterPermissionsServiceHandlerClient(ctx, routes, v1.NewPermissionsServiceClient(conn))) // last, to be tried first
}

// failAsSpiceDB writes the guard's refusals as the gateway writes a method's own:
// as gRPC's status, which in a stream of responses is one more line.
func failAsSpiceDB(m protoreflect.MethodDescriptor) func(http.ResponseWriter, error) {
	return func(w http.ResponseWriter, err error) {
		identifyFailure(w, err)
		code := httpStatus(err)
		body, err := spiceDBFormat.Marshal(rpc.Status(err).Proto())
		if err != nil {
			http.Error(w, "the response cannot be encoded", http.StatusInternalServerError)
			return
		}
		if m.IsStreamingServer() {
			body = []byte(`{"error":` + string(body) + "}")
		}
		challenge(w, code)
		send(w, code, append(body, '\n'))
	}
}
