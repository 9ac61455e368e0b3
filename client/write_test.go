package client_test

import (
	"errors"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// losingReply applies a write, and then fails.
func losingReply(c call) (any, error) {
	if _, err := c.pass(); err != nil {
		return nil, err
	}
	return failing(c)
}

func TestWriteWithoutASequenceIsNotSentTwice(t *testing.T) {
	s := newSite(t, annViewsA)
	p := s.proxy(func(c call) (any, error) {
		if c.number == 2 {
			return losingReply(c)
		}
		return c.pass()
	})
	c := s.connect(client.Config{CacheSize: 10}, p)
	s.wantAnn(c, true)
	_, err := c.Delete(t.Context(), annViewsA)
	nodetest.WantStatus(t, err, codes.Unavailable, "out of order")
	p.wantCalls(2)
	s.wantAnn(c, false) // even a write that failed empties the cache
}

func TestWriteIsNotSentAgainWhenItsConnectionBreaks(t *testing.T) {
	s := newSite(t)
	arrived := make(chan struct{})
	broken := s.proxy(func(c call) (any, error) {
		close(arrived)
		return hanging(c)
	})
	go func() {
		<-arrived
		broken.stop()
	}()
	spare := s.proxy(healthy)
	c := s.connect(client.Config{}, broken, spare)
	_, err := c.Touch(t.Context(), annViewsA)
	var calls int64
	if err == nil { // the spare came first
		calls++
		_, err = c.Touch(t.Context(), annViewsA)
	}
	nodetest.WantStatus(t, err, codes.Unavailable, "")
	spare.wantCalls(calls)
}

func TestWritePassesOverANodeThatItCannotReach(t *testing.T) {
	s := newSite(t)
	p := s.proxy(healthy)
	c := s.connect(client.Config{Endpoints: []string{nodetest.FreeAddr(t)}}, p)
	s.ok(c.Touch(t.Context(), annViewsA))
	s.ok(c.Touch(t.Context(), "doc:b#viewer@user:ann"))
	p.wantCalls(2)
	s.wantAnn(s.other, true)
	s.want(s.other, "doc:b", "view", true)
}

func TestWriteWithASequence(t *testing.T) {
	s := newSite(t)
	p := s.proxy(once(losingReply))
	c := s.connect(client.Config{}, p)
	token := s.ok(c.Write(t.Context(), client.Change{Sequence: 1, Touch: []string{annViewsA}}))
	p.wantCalls(2)
	s.wantAnn(s.other, true, client.At(token))

	if _, err := c.Write(t.Context(), client.Change{Sequence: 1, Delete: []string{annViewsA}}); !errors.Is(err, client.ErrRepeated) {
		t.Errorf("a used sequence: got %v", err)
	}
	_, err := c.Write(t.Context(), client.Change{Sequence: 3, Delete: []string{annViewsA}})
	nodetest.WantStatus(t, err, codes.FailedPrecondition, "sequence")
	p.wantCalls(4)
	s.wantAnn(c, true)
}

func TestWriteTellsAReusedSequenceFromARepeat(t *testing.T) {
	s := newSite(t)
	grant, revocation := client.Change{Sequence: 1, Touch: []string{annViewsA}}, client.Change{Sequence: 1, Delete: []string{annViewsA}}
	s.ok(s.other.Write(t.Context(), grant))
	if _, err := s.other.Write(t.Context(), grant); !errors.Is(err, client.ErrRepeated) || errors.Is(err, client.ErrSequenceReused) {
		t.Errorf("a repeat: got %v", err)
	}

	// Even the call's own retry does not take it for a repeat.
	c := s.connect(client.Config{}, s.proxy(once(failing)))
	token, err := c.Write(t.Context(), revocation)
	if !errors.Is(err, client.ErrSequenceReused) || !errors.Is(err, client.ErrRepeated) {
		t.Errorf("a reused sequence: got %v", err)
	}
	nodetest.WantStatus(t, err, codes.FailedPrecondition, "other changes")
	s.wantAnn(c, true, client.AtLeast(token))
}
