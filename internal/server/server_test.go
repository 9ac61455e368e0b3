package server_test

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

func TestKeysAndTenants(t *testing.T) {
	node := start(t, cluster.Config{Key: "root"})
	acme, standard := connect(t, node, "acme"), connect(t, node, "")
	acme.MustLoad(docSchema)
	acme.MustLoad("doc:a#viewer@user:ann")
	_, err := standard.Ask(annViewsA, nil)
	wantStatus(t, err, codes.FailedPrecondition, "no schema")
	standard.MustLoad(docSchema)
	connect(t, node, "default").Want(annViewsA, nil, index.Denied)
	acme.Want(annViewsA, nil, index.Allowed)

	for target, code := range map[remote.Target]codes.Code{
		{Key: ""}: codes.Unauthenticated, {Key: "roo"}: codes.PermissionDenied, {Key: "root", Tenant: "a/b"}: codes.InvalidArgument,
	} {
		target.Endpoint = node.GRPCAddr
		c := dial(t, target)
		_, err := c.Ask(annViewsA, nil)
		wantStatus(t, err, code, "")
		_, _, err = c.Page("ann", 0, nil)
		wantStatus(t, err, code, "")
	}
}

func TestHealthAndReflectionNeedNoKey(t *testing.T) {
	node := start(t, cluster.Config{})
	c := dial(t, remote.Target{Endpoint: node.GRPCAddr})
	request := &grpc_health_v1.HealthCheckRequest{Service: "authzed.api.v1.PermissionsService"}
	for r, err := range remote.Each(grpc_health_v1.NewHealthClient(c).Watch(t.Context(), request)) {
		if check(t, err); r.Status == grpc_health_v1.HealthCheckResponse_SERVING {
			break
		}
	}

	stream, err := grpc_reflection_v1.NewServerReflectionClient(c).ServerReflectionInfo(t.Context())
	check(t, err)
	check(t, stream.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: &grpc_reflection_v1.ServerReflectionRequest_ListServices{}}))
	listed, err := stream.Recv()
	check(t, err)
	if !slices.ContainsFunc(listed.GetListServicesResponse().GetService(), func(s *grpc_reflection_v1.ServiceResponse) bool {
		return s.Name == "rosette.v1.ChangelogService"
	}) {
		t.Errorf("reflection lists %v", listed)
	}

	ready, err := http.Get("http://" + node.HTTPAddr + "/readyz")
	check(t, err)
	if check(t, ready.Body.Close()); ready.StatusCode != http.StatusOK {
		t.Errorf("/readyz is %s", ready.Status)
	}
}

func TestMadeKeyIsPrivateAndKept(t *testing.T) {
	config := cluster.Config{Dir: t.TempDir()}
	first := start(t, config)
	info, err := os.Stat(server.KeyFile(config.Dir))
	check(t, err)
	if info.Mode().Perm() != 0o600 || len(first.Key) < 20 {
		t.Errorf("the key %q has mode %v", first.Key, info.Mode())
	}
	if _, err := server.Start(server.Config{Config: config}); err == nil || !strings.Contains(err.Error(), "another node") {
		t.Errorf("a second node on the same directory: %v", err)
	}
	check(t, first.Close())
	if second := start(t, config); second.Key != first.Key {
		t.Error("the key changed across a restart")
	}
}
