package client_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func hour(value any) client.Option { return client.Context(map[string]any{"hour": value}) }

func annViews(objects ...string) (questions []client.Question) {
	for _, object := range objects {
		questions = append(questions, client.Question{Object: object, Permission: "view", Subject: "user:ann"})
	}
	return questions
}

func TestChecks(t *testing.T) {
	s := newSite(t, annViewsA, "doc:b#viewer@user:ann[office]", "doc:c#viewer@user:*")
	c, ctx := s.connect(client.Config{}), t.Context()
	s.wantAnn(c, true)
	s.want(c, "doc:unknown", "view", false)
	s.want(c, "doc:b", "view", false)
	s.want(c, "doc:b", "view", true, hour(9))
	s.want(c, "doc:b", "view", false, hour(20))

	check(t, c.Require(ctx, "doc:a", "view", "user:ann"))
	if err := c.Require(ctx, "doc:a", "view", "user:bob"); !errors.Is(err, client.ErrDenied) {
		t.Errorf("Require of bob: got %v", err)
	}
	nodetest.WantStatus(t, c.Require(ctx, "doc:a", "fly", "user:ann"), codes.FailedPrecondition, "fly")

	if got, err := c.Batch(ctx, annViews("doc:b", "doc:a", "doc:x", "doc:c")); err != nil || !slices.Equal(got, []bool{false, true, false, true}) {
		t.Errorf("Batch: got %v, %v", got, err)
	}
	if got, err := c.Batch(ctx, annViews("doc:a", "no colon")); err == nil || !slices.Equal(got, []bool{false, false}) {
		t.Errorf("Batch with a bad question: got %v, %v", got, err)
	}
	if got, err := c.Filter(ctx, "doc", "view", "user:ann", []string{"c", "x", "b", "a", "c"}); err != nil || !slices.Equal(got, []string{"c", "a", "c"}) {
		t.Errorf("Filter: got %v, %v", got, err)
	}
}

func TestOptionsThatCannotBeHonouredAreRefused(t *testing.T) {
	s := newSite(t, annViewsA)
	p := s.proxy(healthy)
	c := s.connect(client.Config{}, p)
	for name, option := range map[string]client.Option{
		"Under": client.Under("folder:f"), "not JSON": hour(func() {}), "rounded": hour([]int64{1<<53 + 1}),
	} {
		if got, err := c.Check(t.Context(), "doc:a", "view", "user:ann", option); got || err == nil {
			t.Errorf("Check, %s: got %v, %v", name, got, err)
		}
		if got, err := c.Filter(t.Context(), "doc", "view", "user:ann", []string{"a"}, option); got != nil || err == nil {
			t.Errorf("Filter, %s: got %v, %v", name, got, err)
		}
		if got, err := collect(c.Subjects(t.Context(), "doc:a", "view", "user", option)); got != nil || err == nil {
			t.Errorf("Subjects, %s: got %v, %v", name, got, err)
		}
	}
	p.wantCalls(0)
	s.ok(c.Touch(t.Context(), "doc:b#viewer@user:ann[office]"))
	s.want(c, "doc:b", "view", true, hour("-9007199254740993"))
}

func TestFailsClosed(t *testing.T) {
	s := newSite(t, annViewsA)
	for name, f := range map[string]fault{
		"failing": failing, "hanging": hanging,
		"no decisions": func(call) (any, error) { return &rosettev1.BatchCheckResponse{}, nil },
		"unknown access": func(call) (any, error) {
			return &rosettev1.BatchCheckResponse{Decisions: []*rosettev1.Decision{{Access: 9}}}, nil
		},
	} {
		c := s.connect(client.Config{Timeout: 150 * time.Millisecond}, s.proxy(f))
		if got, err := c.Check(t.Context(), "doc:a", "view", "user:ann"); got || (err == nil) != (name == "unknown access") {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestBadConfigIsRefused(t *testing.T) {
	endpoints := []string{nodetest.FreeAddr(t)}
	for _, config := range []client.Config{{Key: "k"}, {Endpoints: endpoints}, {Endpoints: endpoints, Key: "k", Timeout: -1}} {
		if _, err := client.New(config); err == nil {
			t.Errorf("%+v is taken", config)
		}
	}
}

func TestLargeNumbersInAContext(t *testing.T) {
	s := newSite(t)
	c := s.connect(client.Config{})
	_, err := c.Write(t.Context(), client.Change{
		Schema: `caveat before(hour int, limit int) { hour < limit }
			definition user {}
			definition doc { relation view: user with before; }`,
		Touch: []string{`doc:a#view@user:ann[before:{"limit":1152921504606846977}]`},
	})
	check(t, err)
	s.want(c, "doc:a", "view", true, hour("1152921504606846976"))
	s.want(c, "doc:a", "view", false, hour("1152921504606846977"))
	s.want(c, "doc:a", "view", true, hour(1e18))
	_, err = c.Check(t.Context(), "doc:a", "view", "user:ann", hour(float64(1<<60)))
	nodetest.WantStatus(t, err, codes.InvalidArgument, "send it as a string")
}
