package client_test

import (
	"errors"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

var fiveDocs = []string{annViewsA, "doc:b#viewer@user:ann", "doc:c#viewer@user:ann", "doc:d#viewer@user:ann", "doc:e#viewer@user:ann"}

func wantList(t *testing.T, got []string, want ...string) {
	t.Helper()
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestListStaysAtItsFirstRevision(t *testing.T) {
	s := newSite(t, fiveDocs...)
	c := s.connect(client.Config{}, s.proxy(healthy), s.proxy(healthy))
	var got []string
	for id, err := range c.Objects(t.Context(), "doc", "view", "user:ann", client.PageSize(2)) {
		check(t, err)
		got = append(got, id)
		s.ok(c.Write(t.Context(), client.Change{Delete: fiveDocs, Touch: []string{"doc:new#viewer@user:ann"}}))
	}
	wantList(t, got, "a", "b", "c", "d", "e")
}

func TestListFetchesOnlyWhatIsUsedAndEndsWithItsFailure(t *testing.T) {
	s := newSite(t, fiveDocs...)
	p := s.proxy(func(c call) (any, error) {
		if c.number > 2 {
			return nil, status.Error(codes.Internal, "broken")
		}
		return c.pass()
	})
	list := s.connect(client.Config{}, p).Objects(t.Context(), "doc", "view", "user:ann", client.PageSize(2))
	for _, err := range list {
		check(t, err)
		break
	}
	p.wantCalls(1)
	got, err := collect(list)
	if nodetest.WantStatus(t, err, codes.Internal, "broken"); len(got) != 2 {
		t.Errorf("got %v, want one page", got)
	}
}

func TestListsAcrossPages(t *testing.T) {
	s := newSite(t, "doc:a#viewer@user:ann[office]", "doc:a#viewer@user:bob", "doc:a#viewer@user:cy", "doc:b#viewer@user:ann",
		"doc:b#parent@folder:f", "doc:c#viewer@user:ann", "group:eng#member@user:ann", "group:all#member@group:eng#member")
	c, ctx, one := s.other, t.Context(), client.PageSize(1)
	must := func(ids []string, err error) []string {
		t.Helper()
		check(t, err)
		return ids
	}
	wantList(t, must(collect(c.Objects(ctx, "doc", "view", "user:ann", one))), "b", "c")
	wantList(t, must(collect(c.Objects(ctx, "doc", "view", "user:ann", one, hour(9)))), "a", "b", "c")
	wantList(t, must(collect(c.Objects(ctx, "doc", "view", "user:ann", client.Under("folder:f")))), "b")
	wantList(t, must(collect(c.Subjects(ctx, "doc:a", "view", "user", one))), "bob", "cy")
	wantList(t, must(collect(c.Groups(ctx, "user:ann", one))), "group:all#member", "group:eng#member")

	s.ok(c.Touch(ctx, "doc:c#viewer@user:bob", "doc:c#viewer@user:*"))
	got, err := collect(c.Subjects(ctx, "doc:c", "view", "user", one))
	if wantList(t, got, "ann", "bob"); !errors.Is(err, client.ErrWildcard) {
		t.Errorf("got %v, want ErrWildcard", err)
	}
}

func TestObjectsPage(t *testing.T) {
	s := newSite(t, fiveDocs...)
	page := func(subject, cursor string) (client.Page, error) {
		return s.other.ObjectsPage(t.Context(), "doc", "view", subject, cursor, client.PageSize(3))
	}
	first, err := page("user:ann", "")
	check(t, err)
	last, err := page("user:ann", first.Next)
	check(t, err)
	if wantList(t, append(first.IDs, last.IDs...), "a", "b", "c", "d", "e"); first.Total != 5 || last.Total != 5 || last.Next != "" {
		t.Errorf("got %+v and %+v", first, last)
	}
	for subject, cursor := range map[string]string{"user:ann": first.Next[1:], "user:bob": first.Next} {
		if got, err := page(subject, cursor); !errors.Is(err, client.ErrCursor) || status.Code(err) != codes.InvalidArgument || got.IDs != nil {
			t.Errorf("%s at %s: got %+v, %v", subject, cursor, got, err)
		}
	}
}
