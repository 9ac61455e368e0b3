package client_test

import (
	"sync/atomic"
	"testing"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func TestReadsItsOwnWritesOnALaggingNode(t *testing.T) {
	s := newSite(t, annViewsA)
	granted := s.other.Token()
	stale := s.proxy(lagging(granted))
	c := s.connect(client.Config{}, stale)
	if revoked := s.ok(c.Delete(t.Context(), annViewsA)); revoked != c.Token() {
		t.Errorf("the client's token is %q, want %q", c.Token(), revoked)
	}
	s.wantAnn(c, false)
	s.wantAnn(c, false, client.AtLeast(granted))
	s.wantAnn(c, true, client.At(granted))
	s.wantAnn(c, false)

	s.wantAnn(s.connect(client.Config{}, stale), true) // the node does lag
	s.wantAnn(s.connect(client.Config{}, stale), false, client.AtLeast(c.Token()))
	s.wantAnn(s.connect(client.Config{}, stale), false, client.Fresh())
}

func TestReadsItsOwnWritesInATenantThatWasMadeAgain(t *testing.T) {
	s, ctx := newSite(t), t.Context()
	var lagsAt atomic.Value
	var leaderless atomic.Bool
	lagsAt.Store("")
	c := s.connect(client.Config{Tenant: "acme"}, s.proxy(func(c call) (any, error) {
		if r, ok := c.request.(*rosettev1.BatchCheckRequest); ok && r.Consistency.GetFullyConsistent() && leaderless.Load() {
			return failing(c)
		}
		return lagging(lagsAt.Load().(string))(c)
	}))
	for range 5 {
		s.ok(c.Write(ctx, client.Change{Schema: schema}))
	}
	check(t, s.node.Cluster.Tenants.Delete(ctx, "acme"))
	nodetest.Eventually(t, func() error {
		token, err := s.other.Tenant("acme").Write(ctx, client.Change{Schema: schema, Touch: []string{annViewsA}})
		lagsAt.Store(token)
		return err
	})
	s.ok(c.Delete(ctx, annViewsA)) // at a lower revision than the client's token

	leaderless.Store(true)
	for range 2 {
		if got, err := c.Check(ctx, "doc:a", "view", "user:ann"); got || err == nil {
			t.Errorf("with no way to read the revocation: got %v, %v", got, err)
		}
	}
	leaderless.Store(false)
	s.wantAnn(c, false)
	leaderless.Store(true)
	s.wantAnn(c, false) // its new token is enough
}
