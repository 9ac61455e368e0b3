package nodetest

import (
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// A Client is a connection with shorthands, which fail the test on an error
// unless they return it.
type Client struct {
	*remote.Conn
	t testing.TB
}

// Dial returns a client that closes with the test.
func Dial(t testing.TB, target remote.Target) Client {
	t.Helper()
	conn, err := remote.Dial(target)
	Check(t, err)
	t.Cleanup(func() { Check(t, conn.Close()) })
	return Client{conn, t}
}

// Connect returns a client of a node, with its root key.
func Connect(t testing.TB, node *server.Node, tenant string) Client {
	return Dial(t, remote.Target{Endpoint: node.GRPCAddr, Key: node.Key, Tenant: tenant})
}

// Load imports any kind of file.
func (c Client) Load(changelog string) (remote.Imported, error) {
	return c.Import(c.t.Context(), ingest.ReadFile("test", strings.NewReader(changelog)))
}

// MustLoad is Load, and returns the token after it.
func (c Client) MustLoad(text string) string {
	c.t.Helper()
	done, err := c.Load(text)
	Check(c.t, err)
	return done.Token
}

// Relationship parses a tuple without conditions.
func (c Client) Relationship(text string) *v1.Relationship {
	c.t.Helper()
	tuple, err := index.ParseTuple(text)
	Check(c.t, err)
	return &v1.Relationship{Resource: zed.Object(tuple.Object), Relation: tuple.Relation, Subject: zed.Subject(tuple.Subject)}
}

// Ask checks a question that is written like a tuple.
func (c Client) Ask(question string, bound *v1.Consistency) (index.Access, error) {
	c.t.Helper()
	q := c.Relationship(question)
	r, err := c.Permissions.CheckPermission(c.t.Context(),
		&v1.CheckPermissionRequest{Consistency: bound, Resource: q.Resource, Permission: q.Relation, Subject: q.Subject})
	return zed.Access(r.GetPermissionship()), err
}

// Want demands the answer to a question.
func (c Client) Want(question string, bound *v1.Consistency, want index.Access) {
	c.t.Helper()
	if got, err := c.Ask(question, bound); err != nil || got != want {
		c.t.Errorf("%s at %v: got %v, %v; want %v", question, bound, got, err, want)
	}
}

// Page returns one page of the docs that a user may view, and its last cursor.
func (c Client) Page(user string, limit uint32, cursor *v1.Cursor) (ids []string, next *v1.Cursor, err error) {
	for r, err := range remote.Each(c.Permissions.LookupResources(c.t.Context(), &v1.LookupResourcesRequest{
		ResourceObjectType: "doc", Permission: "view", Subject: zed.Subject(index.Subject{Type: "user", ID: user}),
		OptionalLimit: limit, OptionalCursor: cursor,
	})) {
		if err != nil {
			return nil, nil, err
		}
		ids, next = append(ids, r.ResourceObjectId), r.AfterResultCursor
	}
	return ids, next, nil
}

// Records returns what a filter selects of the audit log.
func (c Client) Records(filter *rosettev1.AuditFilter) []*rosettev1.AuditRecord {
	c.t.Helper()
	r, err := c.Audit.ListAuditRecords(c.t.Context(), &rosettev1.ListAuditRecordsRequest{Filter: filter})
	Check(c.t, err)
	return r.Records
}

// DocSchema has a little of everything.
const DocSchema = `use expiration
caveat office(hour int, limit int) { hour < limit }
definition user {}
definition doc {
  relation viewer: user | user:* | user with office and expiration
  relation banned: user
  permission view = viewer - banned
}`
