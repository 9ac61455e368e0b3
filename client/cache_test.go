package client_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

var cached = client.Config{CacheSize: 100, CacheTTL: time.Hour}

func TestCacheHidesAChangeUntilAFreshCheck(t *testing.T) {
	s := newSite(t, annViewsA)
	c, granted := s.connect(cached), s.other.Token()
	s.wantAnn(c, true)
	s.ok(s.other.Delete(t.Context(), annViewsA))
	s.wantAnn(c, true)
	s.wantAnn(c, false, client.Fresh())
	s.wantAnn(c, false)
	s.wantAnn(c, true, client.At(granted))
	s.wantAnn(c, false)
}

func TestOwnWriteEmptiesTheCache(t *testing.T) {
	s := newSite(t, "doc:a#viewer@group:eng#member", "group:eng#member@user:ann")
	c := s.connect(cached)
	s.wantAnn(c, true)
	s.ok(c.Delete(t.Context(), "group:eng#member@user:ann"))
	s.wantAnn(c, false)
}

func TestAnswerThatAWriteOvertookIsNotCached(t *testing.T) {
	s := newSite(t, annViewsA)
	answered, written := make(chan struct{}), make(chan error)
	c := s.connect(cached, s.proxy(once(func(c call) (any, error) {
		response, err := c.pass()
		close(answered)
		return response, errors.Join(err, <-written)
	})))
	go func() {
		<-answered
		_, err := c.Delete(t.Context(), annViewsA)
		written <- err
	}()
	s.wantAnn(c, true)
	s.wantAnn(c, false)
}

func TestCacheIsKeyedByTenantContextAndSchema(t *testing.T) {
	s := newSite(t, "doc:a#viewer@user:ann[office]")
	s.ok(s.other.Tenant("acme").Write(t.Context(), client.Change{Schema: schema}))
	p := s.proxy(healthy)
	c := s.connect(cached, p)
	s.want(c.Tenant("acme"), "doc:x", "view", false) // so that both tenants know the same schema version
	for range 2 {
		s.wantAnn(c, true, hour(9))
		s.wantAnn(c, false, hour(20))
		s.wantAnn(c, false)
		s.wantAnn(c.Tenant("acme"), false, hour(9))
	}
	p.wantCalls(5)

	s.ok(s.other.Write(t.Context(), client.Change{
		Schema: "definition user {}\ndefinition doc { permission view = nil; }", Delete: []string{"doc:a#viewer@user:ann"},
	}))
	s.want(c, "doc:y", "view", false) // any answer tells of the new schema
	s.wantAnn(c, false, hour(9))
}

func TestSensitivePermissionIsNeverCached(t *testing.T) {
	s := newSite(t, annViewsA)
	c := s.connect(client.Config{CacheSize: 1, CacheTTL: time.Hour})
	s.wantAnn(c, true)
	s.want(c, "doc:a", "export", true)
	s.ok(s.other.Delete(t.Context(), annViewsA))
	s.want(c, "doc:a", "export", false)
	s.wantAnn(c, true) // nor does it take another answer's place
}

func TestCachedAnswerEnds(t *testing.T) {
	s := newSite(t, annViewsA)
	awaitDenial := func(c *client.Client, object string) {
		nodetest.Eventually(t, func() error {
			if err := c.Require(t.Context(), object, "view", "user:ann"); !errors.Is(err, client.ErrDenied) {
				return errors.Join(errors.New(object+" is not denied"), err)
			}
			return nil
		})
	}
	brief := s.connect(client.Config{CacheSize: 1, CacheTTL: 50 * time.Millisecond})
	s.wantAnn(brief, true)
	s.ok(s.other.Delete(t.Context(), annViewsA))
	awaitDenial(brief, "doc:a")

	long, expiry := s.connect(cached), time.Now().Add(2*time.Second).UTC().Format(time.RFC3339Nano)
	s.ok(long.Touch(t.Context(), "doc:b#viewer@user:ann[expiration:"+expiry+"]"))
	s.want(long, "doc:b", "view", true)
	awaitDenial(long, "doc:b")
}

func TestCacheIsBounded(t *testing.T) {
	s := newSite(t)
	p := s.proxy(healthy)
	c := s.connect(client.Config{CacheSize: 3, CacheTTL: time.Hour}, p)
	for i := range 20 {
		s.want(c, fmt.Sprint("doc:", i%10), "view", false)
	}
	if hits := 20 - p.calls.Load(); hits > 3 {
		t.Errorf("a cache of 3 had %d of 10 answers", hits)
	}
}

func TestBatchNeverMixesRevisions(t *testing.T) {
	s := newSite(t, annViewsA)
	partly, wholly := s.connect(cached), s.connect(cached)
	s.wantAnn(partly, true)
	s.wantAnn(wholly, true)
	s.ok(s.other.Write(t.Context(), client.Change{Delete: []string{annViewsA}, Touch: []string{"doc:b#viewer@user:ann"}}))
	s.want(wholly, "doc:b", "view", true)
	for _, c := range []*client.Client{partly, wholly} {
		if got, err := c.Batch(t.Context(), annViews("doc:a", "doc:b")); err != nil || !slices.Equal(got, []bool{false, true}) {
			t.Errorf("got %v, %v", got, err)
		}
	}
}
