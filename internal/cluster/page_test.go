package cluster_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/cluster"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func annsDocs(cursor string) *rosettev1.ListObjectsRequest {
	return &rosettev1.ListObjectsRequest{
		ObjectType: "doc", Permission: "view", Subject: "user:ann", Count: true, Page: &rosettev1.Page{Size: 7, Cursor: cursor},
	}
}

func TestPagesFromAnyNodeAreTheListAtTheFirst(t *testing.T) {
	t.Parallel()
	// Of the four nodes, one forwards.
	f := newFleet(t, 3, cluster.Config{Replicas: 2})
	f.join("q", "n1", true)
	f.create("n1", "acme", 1)
	docs, users, tuples := []string{"a"}, []string{"ann"}, ""
	for i := range 60 {
		docs, users = append(docs, fmt.Sprint(i)), append(users, fmt.Sprint("u", i))
		tuples += fmt.Sprintf("%s\ndoc:a#viewer@user:u%d\n", nthDoc(i), i)
	}
	bound := &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: f.write("n1", "acme", tuples)}}

	var gotDocs, gotUsers []string
	objects := annsDocs("")
	subjects := &rosettev1.ListSubjectsRequest{Object: "doc:a", Permission: "view", SubjectType: "user", Count: true, Page: &rosettev1.Page{Size: 7}}
	objects.Consistency, subjects.Consistency = bound, bound
	for i := 0; i == 0 || objects.Page.Cursor != ""; i++ {
		c := f.at([]string{"n1", "q", "n2", "n3"}[i%4], "acme")
		o, err := c.Access.ListObjects(f.context(), objects)
		check(t, err)
		s, err := c.Access.ListSubjects(f.context(), subjects)
		check(t, err)
		if o.Count.Allowed != 61 || s.Count.Allowed != 61 {
			t.Errorf("page %d counts %v and %v", i, o.Count, s.Count)
		}
		gotDocs, gotUsers = append(gotDocs, o.Ids...), append(gotUsers, s.Ids...)
		objects.Page.Cursor, subjects.Page.Cursor = o.NextCursor, s.NextCursor
		f.write("n2", "acme", fmt.Sprintf(`{"delete":[%q,%q,"doc:a#viewer@user:u%d"],"touch":[%q,"doc:a#viewer@user:new%d"]}`,
			nthDoc(i), nthDoc(59-i), 59-i, nthDoc(100+i), i))
	}
	for _, list := range [][]string{docs, users, gotDocs, gotUsers} {
		slices.Sort(list)
	}
	if !slices.Equal(gotDocs, docs) || !slices.Equal(gotUsers, users) {
		t.Errorf("got %v and %v", gotDocs, gotUsers)
	}
}

func TestBadCursorsSayWhy(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{History: 2 * time.Second})
	f.create("n1", "acme", 1)
	f.write("n1", "acme", nthDoc(1))
	c, first := f.at("n1", "acme"), annsDocs("")
	first.Page.Size = 1
	page, err := c.Access.ListObjects(f.context(), first)
	check(t, err)
	cursor := page.NextCursor

	for i := range cursor {
		other := map[bool]string{true: "B", false: "A"}[cursor[i] == 'A']
		_, err := c.Access.ListObjects(f.context(), annsDocs(cursor[:i]+other+cursor[i+1:]))
		wantStatus(t, err, codes.InvalidArgument, "altered")
	}
	bobs := annsDocs(cursor)
	bobs.Subject = "user:bob"
	_, err = c.Access.ListObjects(f.context(), bobs)
	wantStatus(t, err, codes.InvalidArgument, "another query")
	_, err = c.Access.ListGroups(f.context(), &rosettev1.ListGroupsRequest{Subject: "user:ann", Page: bobs.Page})
	wantStatus(t, err, codes.InvalidArgument, "another query")

	f.write("n1", "acme", revokeA)
	eventually(t, func() error {
		if _, err = c.Access.ListObjects(f.context(), annsDocs(cursor)); err == nil {
			return errors.New("the cursor still works")
		}
		return nil
	})
	wantStatus(t, err, codes.OutOfRange, "older than the 2s of history")
}
