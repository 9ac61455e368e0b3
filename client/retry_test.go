package client_test

import (
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

func TestReadsAreSpread(t *testing.T) {
	s := newSite(t, annViewsA)
	nodes := []*proxy{s.proxy(healthy), s.proxy(healthy), s.proxy(healthy)}
	c := s.connect(client.Config{}, nodes...)
	for range 12 {
		s.wantAnn(c, true)
	}
	for _, p := range nodes {
		p.wantCalls(4)
	}
}

func TestReadsPassOverBadNodes(t *testing.T) {
	s := newSite(t, annViewsA)
	config := client.Config{Endpoints: []string{nodetest.FreeAddr(t)}, HedgeAfter: 5 * time.Millisecond}
	c := s.connect(config, s.proxy(failing), s.proxy(hanging), s.proxy(healthy))
	for range 4 { // each node comes first once
		s.wantAnn(c, true)
	}
}

func TestHangingNodeDoesNotUseUpAnothersRetry(t *testing.T) {
	s := newSite(t, annViewsA)
	everyOther := func(c call) (any, error) {
		if c.number%2 == 1 {
			return failing(c)
		}
		return c.pass()
	}
	c := s.connect(client.Config{HedgeAfter: 5 * time.Millisecond}, s.proxy(hanging), s.proxy(everyOther))
	for range 2 {
		s.wantAnn(c, true)
	}
}

func TestRetriesAreBoundedAndRefusalsAreFinal(t *testing.T) {
	s := newSite(t)
	down, up := s.proxy(failing), s.proxy(healthy)
	nodetest.WantStatus(t, s.connect(client.Config{}, down).Require(t.Context(), "doc:a", "view", "user:ann"), codes.Unavailable, "out of order")
	down.wantCalls(3)
	nodetest.WantStatus(t, s.connect(client.Config{}, up).Require(t.Context(), "doc:a", "fly", "user:ann"), codes.FailedPrecondition, "fly")
	up.wantCalls(1)
}
