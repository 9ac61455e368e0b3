package server_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/server/web"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// The only methods that a reader may call, and the only further ones for a tenant's
// admin. Any other that a node reports must refuse them.
var (
	forReaders = regexp.MustCompile(`AccessService/|/GetCaller$|/(Bulk|Experimental)?(Check|Lookup|Read|Watch|Export|Expand|Reflect|Diff|Computable|Dependent)[A-Za-z]*$`)
	forAdmins  = regexp.MustCompile(`authzed|ChangelogService/|KeyService/|AuditService/|ReviewService/|/(RollBackSchema|GetShadowReport|GetIngestStatus|ResumeIngest|StartIngest|ReleaseIngest)$`)
)

// neighbours are two tenants with the same data, on one node.
type neighbours struct {
	*testing.T
	node                   *server.Node
	reader, admin, revoked string // acme's keys
	token, cursor          string // the other's
}

func newNeighbours(t *testing.T) *neighbours {
	t.Parallel()
	n := &neighbours{T: t, node: start(t, cluster.Config{})}
	for _, tenant := range []string{"acme", "other"} {
		c := connect(t, n.node, tenant)
		c.MustLoad(docSchema)
		n.token = c.MustLoad("doc:a#viewer@user:ann\ndoc:b#viewer@user:ann")
	}
	_, cursor, err := connect(t, n.node, "other").Page("ann", 1, nil)
	check(t, err)
	n.cursor = cursor.Token
	var key *catalog.Key
	_, n.reader, err = n.node.Keys.Create(t.Context(), "acme", catalog.Reader, "", index.Author{})
	check(t, err)
	_, n.admin, err = n.node.Keys.Create(t.Context(), "acme", catalog.Admin, "", index.Author{})
	check(t, err)
	key, n.revoked, err = n.node.Keys.Create(t.Context(), "acme", catalog.Admin, "", index.Author{})
	check(t, err)
	check(t, n.node.Keys.Revoke(t.Context(), "", key.ID, index.Author{}))
	return n
}

// methods asks the node which RPCs it has.
func (n *neighbours) methods() (all []protoreflect.MethodDescriptor) {
	ctx, cancel := context.WithCancel(n.Context())
	defer cancel()
	stream, err := grpc_reflection_v1.NewServerReflectionClient(connect(n, n.node, "")).ServerReflectionInfo(ctx)
	check(n, err)
	check(n, stream.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: &grpc_reflection_v1.ServerReflectionRequest_ListServices{}}))
	r, err := stream.Recv()
	check(n, err)
	for _, s := range r.GetListServicesResponse().Service {
		d, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(s.Name))
		check(n, err)
		for methods, i := d.(protoreflect.ServiceDescriptor).Methods(), 0; i < methods.Len() && !strings.HasPrefix(s.Name, "grpc."); i++ {
			all = append(all, methods.Get(i))
		}
	}
	return all
}

func pathOf(m protoreflect.MethodDescriptor) string {
	return fmt.Sprintf("/%s/%s", m.Parent().FullName(), m.Name())
}

// call sends a request made of those of some JSON objects that fit the method.
func (n *neighbours) call(m protoreflect.MethodDescriptor, key, tenant string, parts ...string) error {
	var fields []string
	for _, part := range parts {
		if protojson.Unmarshal([]byte("{"+strings.Join(append(fields, part), ",")+"}"), dynamicpb.NewMessage(m.Input())) == nil {
			fields = append(fields, part)
		}
	}
	request := dynamicpb.NewMessage(m.Input())
	check(n, protojson.Unmarshal([]byte("{"+strings.Join(fields, ",")+"}"), request))
	c := dial(n, remote.Target{Endpoint: n.node.GRPCAddr, Key: key, Tenant: tenant})
	ctx, cancel := context.WithTimeout(n.Context(), 20*time.Second)
	defer cancel()
	stream, err := c.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, pathOf(m))
	check(n, err)
	_, _ = stream.SendMsg(request), stream.CloseSend() // a refusal comes from RecvMsg
	return stream.RecvMsg(dynamicpb.NewMessage(m.Output()))
}

// The fields of a valid read, whichever method it is for.
var question = []string{
	`"object":"doc:a"`, `"objectType":"doc"`, `"permission":"view"`, `"subject":"user:ann"`, `"subjectType":"user"`,
	`"resource":{"objectType":"doc","objectId":"a"}`, `"resourceObjectType":"doc"`, `"subjectObjectType":"user"`,
	`"subject":{"object":{"objectType":"user","objectId":"ann"}}`, `"relationshipFilter":{"resourceType":"doc"}`,
}

func TestEveryRPCKeepsTenantsApart(t *testing.T) {
	n := newNeighbours(t)
	methods := n.methods()
	if len(methods) < 40 {
		t.Fatalf("found only %d methods", len(methods))
	}
	for _, m := range methods {
		path := pathOf(m)
		want := func(what string, code codes.Code, mention, key, tenant string, parts ...string) {
			err := n.call(m, key, tenant, parts...)
			if s := status.Convert(err); s.Code() != code || !strings.Contains(s.Message(), mention) {
				t.Errorf("%s with %s: %v", path, what, err)
			}
		}
		want("no key", codes.Unauthenticated, "no key", "", "")
		want("a revoked key", codes.PermissionDenied, "not valid", n.revoked, "")
		want("another tenant's header", codes.PermissionDenied, "another tenant", n.admin, "other")
		if m.Name() != "Watch" && status.Code(n.call(m, n.node.Key, "nobody")) == codes.Unimplemented { // a watch would wait
			continue
		} else if !forReaders.MatchString(path) {
			if want("a reader's key", codes.PermissionDenied, "role", n.reader, ""); !forAdmins.MatchString(path) {
				want("an admin's key", codes.PermissionDenied, "role", n.admin, "")
			}
			continue
		}
		for field, foreign := range map[protoreflect.Name][]string{
			"consistency":           {`"consistency":{"atLeast":%q}`, `"consistency":{"atLeastAsFresh":{"token":%q}}`},
			"optional_start_cursor": {`"optionalStartCursor":{"token":%q}`},
			"page":                  {`"page":{"cursor":%q}`},
			"optional_cursor":       {`"optionalCursor":{"token":%q}`},
		} {
			if m.Input().Fields().ByName(field) == nil {
				continue
			}
			parts, value := slices.Clone(question), map[bool]string{true: n.token, false: n.cursor}[field == "consistency" || field == "optional_start_cursor"]
			for _, format := range foreign {
				parts = append(parts, fmt.Sprintf(format, value))
			}
			want("another tenant's "+string(field), codes.InvalidArgument, "another tenant", n.reader, "", parts...)
		}
	}
}

func TestEveryRouteKeepsTenantsApart(t *testing.T) {
	n := newNeighbours(t)
	var described struct {
		Paths map[string]map[string]struct{ OperationID string }
	}
	_, text := nodetest.HTTP(t, n.node, "GET /openapi.json", "")
	check(t, json.Unmarshal([]byte(text), &described))
	routes := map[string]string{} // to their RPCs
	for path, verbs := range described.Paths {
		for verb, operation := range verbs {
			routes[strings.ToUpper(verb)+" "+regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, "1")] = strings.Replace(operation.OperationID, "_", "/", 1)
		}
	}
	for _, route := range web.DecisionRoutes() {
		routes[route] = "AccessService/"
	}
	if len(routes) < 35 {
		t.Fatalf("found only %d routes", len(routes))
	}
	const (
		ann, doc = `{"type":"user","id":"ann"}`, `{"type":"doc","id":"a"}`
		intent   = `"action":"view","resource":` + doc
	)
	for route, rpc := range routes {
		want := func(what string, code int, mention, body, key string, headers ...string) {
			if got, text := nodetest.HTTP(t, n.node, route, body, append(headers, "Authorization", "Bearer "+key)...); got != code || !strings.Contains(text, mention) {
				t.Errorf("%s with %s: %d %s", route, what, got, text)
			}
		}
		want("no key", http.StatusUnauthorized, "no key", "", "")
		want("a revoked key", http.StatusUnauthorized, "not valid", "", n.revoked)
		want("another tenant's header", http.StatusForbidden, "another tenant", "", n.admin, "rosette-tenant", "other")
		inquiry := `{"subject":` + ann + `,"resource":` + doc + `,"action":{"name":"view"}`
		switch {
		case !forReaders.MatchString(rpc):
			if want("a reader's key", http.StatusForbidden, "role", "", n.reader); !forAdmins.MatchString(rpc) {
				want("an admin's key", http.StatusForbidden, "role", "", n.admin)
			}
		case strings.Contains(route, "/search/"):
			want("another tenant's cursor", http.StatusBadRequest, "another tenant", inquiry+`,"page":{"token":"`+n.cursor+`"}}`, n.reader)
			fallthrough
		case strings.Contains(route, "/access/"):
			want("another tenant's token", http.StatusBadRequest, "another tenant", inquiry+"}", n.reader, "rosette-consistency", n.token)
		case strings.Contains(route, "/authorize"):
			body := map[bool]string{false: intent, true: `"checks":[{` + intent + `}]`}[strings.HasSuffix(route, "batch")]
			want("another tenant's token", http.StatusBadRequest, "another tenant", `{"principal":`+ann+`,"consistency":"`+n.token+`",`+body+"}", n.reader)
		}
	}
}

func TestAnAdminCannotTouchAnotherTenantsKeys(t *testing.T) {
	n := newNeighbours(t)
	theirs, _, err := n.node.Keys.Create(t.Context(), "other", catalog.Reader, "", index.Author{})
	check(t, err)
	c := dial(t, remote.Target{Endpoint: n.node.GRPCAddr, Key: n.admin})
	listed, err := c.Keys.ListKeys(t.Context(), &rosettev1.ListKeysRequest{})
	if check(t, err); len(listed.Keys) != 2 {
		t.Errorf("acme sees %v", listed.Keys)
	}
	_, err = c.Keys.RevokeKey(t.Context(), &rosettev1.RevokeKeyRequest{Id: theirs.ID})
	wantStatus(t, err, codes.NotFound, theirs.ID)
}

func TestAStreamEndsWithItsKey(t *testing.T) {
	n := newNeighbours(t)
	key, secret, err := n.node.Keys.Create(t.Context(), "acme", catalog.Writer, "", index.Author{})
	check(t, err)
	stream, err := dial(t, remote.Target{Endpoint: n.node.GRPCAddr, Key: secret}).Changelog.Import(t.Context())
	check(t, err)
	write := func() error {
		check(t, stream.Send(&rosettev1.ImportRequest{Entries: []*rosettev1.Entry{{Touch: []string{"doc:a#viewer@user:eve"}}}}))
		for {
			if r, err := stream.Recv(); err != nil || r.Applied > 0 {
				return err
			}
		}
	}
	check(t, write())
	check(t, n.node.Keys.Revoke(t.Context(), "", key.ID, index.Author{}))
	wantStatus(t, write(), codes.PermissionDenied, "no longer valid")
}
