package server_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

const annViewsA = "doc:a#view@user:ann"

func TestBounds(t *testing.T) {
	node := start(t, cluster.Config{})
	c := connect(t, node, "acme")
	c.MustLoad(docSchema)
	granted := c.MustLoad(`{"sequence":1,"touch":["doc:a#viewer@user:ann"]}`)
	revoked := c.MustLoad(`{"delete":["doc:a#viewer@user:ann"]}`)

	for _, bound := range []*v1.Consistency{nil, zed.FullyConsistent(), zed.AtLeast(granted), zed.AtLeast("seq:1"), zed.At(revoked)} {
		c.Want(annViewsA, bound, index.Denied)
	}
	c.Want(annViewsA, zed.At(granted), index.Allowed)
	c.Want(annViewsA, zed.At("seq:1"), index.Allowed)

	t.Run("a bound that is ahead waits", func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		q := c.Relationship(annViewsA)
		_, err := c.Permissions.CheckPermission(ctx, &v1.CheckPermissionRequest{
			Consistency: zed.AtLeast("seq:2"), Resource: q.Resource, Permission: q.Relation, Subject: q.Subject,
		})
		wantStatus(t, err, codes.DeadlineExceeded, "")

		answered := make(chan struct{})
		go func() {
			defer close(answered)
			c.Want(annViewsA, zed.AtLeast("seq:2"), index.Allowed)
		}()
		c.MustLoad(`{"sequence":2,"touch":["doc:a#viewer@user:ann"]}`)
		<-answered
	})

	t.Run("bad tokens", func(t *testing.T) {
		elsewhere := connect(t, start(t, cluster.Config{}), "acme").MustLoad(docSchema)
		for token, mention := range map[string]string{
			"": "neither", "seq:-1": "seq:42", "seq:": "seq:42", granted[1:]: "neither",
			connect(t, node, "other").MustLoad(docSchema): "another tenant",
			elsewhere: "another installation",
		} {
			for _, bound := range []*v1.Consistency{zed.At(token), zed.AtLeast(token)} {
				_, err := c.Ask(annViewsA, bound)
				wantStatus(t, err, codes.InvalidArgument, mention)
			}
		}
	})
}

func TestSnapshotsExpire(t *testing.T) {
	c := connect(t, start(t, cluster.Config{History: time.Nanosecond}), "")
	c.MustLoad(docSchema)
	old := c.MustLoad("doc:a#viewer@user:ann")
	c.Want(annViewsA, zed.At(old), index.Allowed) // the newest never does
	c.MustLoad("doc:b#viewer@user:ann")
	_, err := c.Ask(annViewsA, zed.At(old))
	wantStatus(t, err, codes.OutOfRange, "history")
	c.Want(annViewsA, zed.AtLeast(old), index.Allowed)
}

func TestCursorPinsItsRevision(t *testing.T) {
	node := start(t, cluster.Config{})
	c := connect(t, node, "")
	c.MustLoad(docSchema)
	c.MustLoad("doc:c#viewer@user:ann\ndoc:a#viewer@user:ann\ndoc:b#viewer@user:*")
	first, cursor, err := c.Page("ann", 1, nil)
	check(t, err)
	c.MustLoad(`{"touch":["doc:d#viewer@user:ann","doc:b#banned@user:ann"]}`)
	rest, _, err := c.Page("ann", 0, cursor)
	check(t, err)
	if got := slices.Concat(first, rest); !slices.Equal(got, []string{"c", "a", "b"}) {
		t.Errorf("the pages hold %v", got)
	}

	_, _, err = c.Page("bob", 0, cursor)
	wantStatus(t, err, codes.InvalidArgument, "another query")
	_, _, err = c.Page("ann", 0, &v1.Cursor{Token: "B" + cursor.Token[1:]})
	wantStatus(t, err, codes.InvalidArgument, "altered")
	_, _, err = connect(t, node, "other").Page("ann", 0, cursor)
	wantStatus(t, err, codes.InvalidArgument, "another tenant")
}

func TestLookupSubjectsPagesAndWildcards(t *testing.T) {
	c := connect(t, start(t, cluster.Config{}), "")
	c.MustLoad(docSchema)
	c.MustLoad("doc:a#viewer@user:*\ndoc:a#viewer@user:ann\ndoc:a#viewer@user:bob\ndoc:a#banned@user:eve")
	request := &v1.LookupSubjectsRequest{
		Resource: zed.Object(index.Object{Type: "doc", ID: "a"}), Permission: "view", SubjectObjectType: "user", OptionalConcreteLimit: 1,
	}
	page := func() (text string) {
		for r, err := range remote.Each(c.Permissions.LookupSubjects(t.Context(), request)) {
			check(t, err)
			text += " " + r.Subject.SubjectObjectId
			for _, excluded := range r.ExcludedSubjects {
				text += "-" + excluded.SubjectObjectId
			}
			request.OptionalCursor = r.AfterResultCursor
		}
		return text
	}
	if got := fmt.Sprint(page(), ";", page(), ";", page()); got != " *-eve ann; bob;" {
		t.Errorf("the pages are %q", got)
	}
	request.OptionalCursor, request.WildcardOption = nil, v1.LookupSubjectsRequest_WILDCARD_OPTION_EXCLUDE_WILDCARDS
	if got := page(); got != " ann" {
		t.Errorf("without wildcards, the first page is %q", got)
	}
}

func TestBulkCheckReportsEachFailureInItsPlace(t *testing.T) {
	c := connect(t, start(t, cluster.Config{}), "")
	c.MustLoad(docSchema)
	c.MustLoad("doc:a#viewer@user:ann")
	request := &v1.CheckBulkPermissionsRequest{}
	for _, question := range []string{"doc:a#edit@user:ann", annViewsA, "doc:a#view@user:*", "doc:unknown#view@user:ann"} {
		q := c.Relationship(question)
		request.Items = append(request.Items, &v1.CheckBulkPermissionsRequestItem{Resource: q.Resource, Permission: q.Relation, Subject: q.Subject})
	}
	r, err := c.Permissions.CheckBulkPermissions(t.Context(), request)
	check(t, err)
	var got []string
	for _, pair := range r.Pairs {
		got = append(got, fmt.Sprint(codes.Code(pair.GetError().GetCode()), " ", zed.Access(pair.GetItem().GetPermissionship())))
	}
	if want := []string{"FailedPrecondition denied", "OK allowed", "InvalidArgument denied", "OK denied"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
