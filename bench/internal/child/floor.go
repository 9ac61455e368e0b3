package child

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/internal/server/rpc"
)

// serveFloor returns when the process should exit, which is what stops its servers.
func serveFloor(ctx context.Context) error {
	webListener, webErr := net.Listen("tcp", os.Getenv(httpVariable))
	listener, err := net.Listen("tcp", os.Getenv(addrVariable))
	if err := errors.Join(webErr, err); err != nil {
		return err
	}
	s := grpc.NewServer(rpc.TransportOptions()...)
	v1.RegisterPermissionsServiceServer(s, floor{})
	v1.RegisterSchemaServiceServer(s, floor{})
	mux := http.NewServeMux()
	for _, route := range []target.Route{target.AuthZEN, target.Authorize} {
		mux.Handle(route.Path, constant(route.Allowed))
	}
	failed := make(chan error, 2)
	go func() { failed <- s.Serve(listener) }()
	go func() { failed <- http.Serve(webListener, mux) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		return nil
	}
}

// A constant is the response to any body.
type constant string

func (c constant) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	// If either of these fails, so does the caller's request.
	_, _ = io.Copy(io.Discard, r.Body)
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.WriteString(w, string(c))
}

// floor answers every check alike: what the transport alone costs.
type floor struct {
	v1.UnimplementedPermissionsServiceServer
	v1.UnimplementedSchemaServiceServer
}

const allowed = v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION

func (floor) ReadSchema(context.Context, *v1.ReadSchemaRequest) (*v1.ReadSchemaResponse, error) {
	return &v1.ReadSchemaResponse{}, nil
}

func (floor) CheckPermission(context.Context, *v1.CheckPermissionRequest) (*v1.CheckPermissionResponse, error) {
	return &v1.CheckPermissionResponse{Permissionship: allowed}, nil
}

// CheckBulkPermissions echoes each question, as the API demands.
func (floor) CheckBulkPermissions(_ context.Context, r *v1.CheckBulkPermissionsRequest) (*v1.CheckBulkPermissionsResponse, error) {
	answer := &v1.CheckBulkPermissionsPair_Item{Item: &v1.CheckBulkPermissionsResponseItem{Permissionship: allowed}}
	pairs := make([]*v1.CheckBulkPermissionsPair, 0, len(r.Items))
	for _, item := range r.Items {
		pairs = append(pairs, &v1.CheckBulkPermissionsPair{Request: item, Response: answer})
	}
	return &v1.CheckBulkPermissionsResponse{Pairs: pairs}, nil
}
