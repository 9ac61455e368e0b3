package server_test

import (
	"cmp"
	"log/slog"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/remote"
	"github.com/rosette-index/rosette/internal/server"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantStatus(t *testing.T, err error, code codes.Code, mention string) {
	t.Helper()
	if s := status.Convert(err); s.Code() != code || !strings.Contains(s.Message(), mention) {
		t.Errorf("got %v %q, want %v mentioning %q", s.Code(), s.Message(), code, mention)
	}
}

func start(t *testing.T, config server.Config) *server.Node {
	t.Helper()
	config.DataDir = cmp.Or(config.DataDir, t.TempDir())
	config.GRPCAddr, config.HTTPAddr = "127.0.0.1:0", "127.0.0.1:0"
	config.Logger = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	node, err := server.Start(config)
	check(t, err)
	t.Cleanup(func() { check(t, node.Close()) })
	check(t, node.AwaitReady(t.Context()))
	return node
}

// A caller is a connection with shorthands, which fail the test on an error
// unless they return it.
type caller struct {
	*remote.Conn
	t *testing.T
}

func dial(t *testing.T, target remote.Target) caller {
	t.Helper()
	conn, err := remote.Dial(target)
	check(t, err)
	t.Cleanup(func() { check(t, conn.Close()) })
	return caller{conn, t}
}

func connect(t *testing.T, node *server.Node, tenant string) caller {
	return dial(t, remote.Target{Endpoint: node.GRPCAddr, Key: node.Key, Tenant: tenant})
}

func (c caller) load(changelog string) (remote.Imported, error) {
	return c.Import(c.t.Context(), ingest.ReadFile("test", strings.NewReader(changelog)))
}

// mustLoad imports any kind of file, and returns the token after it.
func (c caller) mustLoad(text string) string {
	c.t.Helper()
	done, err := c.load(text)
	check(c.t, err)
	return done.Token
}

func (c caller) relationship(text string) *v1.Relationship {
	c.t.Helper()
	tuple, err := index.ParseTuple(text)
	check(c.t, err)
	return &v1.Relationship{Resource: remote.Object(tuple.Object), Relation: tuple.Relation, Subject: remote.Subject(tuple.Subject)}
}

func (c caller) ask(question string, bound *v1.Consistency) (index.Access, error) {
	c.t.Helper()
	q := c.relationship(question)
	r, err := c.Permissions.CheckPermission(c.t.Context(),
		&v1.CheckPermissionRequest{Consistency: bound, Resource: q.Resource, Permission: q.Relation, Subject: q.Subject})
	return remote.Access(r.GetPermissionship()), err
}

func (c caller) want(question string, bound *v1.Consistency, want index.Access) {
	c.t.Helper()
	if got, err := c.ask(question, bound); err != nil || got != want {
		c.t.Errorf("%s at %v: got %v, %v; want %v", question, bound, got, err, want)
	}
}

// page returns one page of the docs that a user may view, and its last cursor.
func (c caller) page(user string, limit uint32, cursor *v1.Cursor) (ids []string, next *v1.Cursor, err error) {
	for r, err := range remote.Each(c.Permissions.LookupResources(c.t.Context(), &v1.LookupResourcesRequest{
		ResourceObjectType: "doc", Permission: "view", Subject: remote.Subject(index.Subject{Type: "user", ID: user}),
		OptionalLimit: limit, OptionalCursor: cursor,
	})) {
		if err != nil {
			return nil, nil, err
		}
		ids, next = append(ids, r.ResourceObjectId), r.AfterResultCursor
	}
	return ids, next, nil
}

const docSchema = `use expiration
caveat office(hour int, limit int) { hour < limit }
definition user {}
definition doc {
  relation viewer: user | user:* | user with office and expiration
  relation banned: user
  permission view = viewer - banned
}`
