package cases

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// Verify asks what was recorded for one sequence, at a bound that should name it.
func (c *Case) Verify(t testing.TB, conn *remote.Conn, sequence uint64, bound *v1.Consistency) {
	t.Helper()
	v := &verifier{Case: c, t: t, conn: conn, bound: bound, audiences: map[string][]*v1.LookupSubjectsResponse{}}
	v.tuples(sequence)
	for _, a := range c.answers {
		if a.Sequence != sequence {
			continue
		}
		subject, err := index.ParseSubject(a.Subject)
		must(t, err)
		context, err := structpb.NewStruct(a.Context)
		must(t, err)
		for name, want := range a.Access {
			objectType, permission, _ := strings.Cut(name, "#")
			q := question{v, objectType, permission, subject, context, want,
				fmt.Sprintf("at %d, %s for %s with %v", sequence, name, subject, a.Context)}
			q.bulkCheck()
			q.resources(0)
			q.resources(uint32(1 + len(want.Allowed)/4))
			for _, id := range sample(c.objects[objectType], want) {
				q.check(id)
				q.subjects(id)
			}
		}
	}
}

// sample thins out the objects that are asked about one call at a time.
func sample(ids []string, want grants) []string {
	some := min(6, *plenty/3+1)
	if len(ids) <= *plenty {
		return ids
	}
	var chosen []string
	for _, from := range [][]string{ids, want.Allowed} {
		for i := 0; i < len(from); i += len(from)/some + 1 {
			chosen = append(chosen, from[i])
		}
	}
	return chosen
}

type verifier struct {
	*Case
	t         testing.TB
	conn      *remote.Conn
	bound     *v1.Consistency
	audiences map[string][]*v1.LookupSubjectsResponse // by request
}

// tuples compares ReadRelationships, in pages, with a replay of the changelog.
func (v *verifier) tuples(sequence uint64) {
	want, got := map[string]int{}, map[string]int{}
	for _, e := range v.Entries[:sequence] {
		tx, err := e.Transaction()
		must(v.t, err)
		for _, u := range tx.Updates {
			key := index.Tuple{Object: u.Tuple.Object, Relation: u.Tuple.Relation, Subject: u.Tuple.Subject}.String()
			if delete(want, key); u.Op == index.Touch && (u.Tuple.Expires.IsZero() || u.Tuple.Expires.After(time.Now())) {
				want[key] = 1
			}
		}
	}
	for objectType := range v.objects {
		request := &v1.ReadRelationshipsRequest{
			Consistency: v.bound, RelationshipFilter: &v1.RelationshipFilter{ResourceType: objectType}, OptionalLimit: uint32(1 + len(want)/5),
		}
		for n := request.OptionalLimit; n == request.OptionalLimit; {
			n = 0
			for r, err := range remote.Each(v.conn.Permissions.ReadRelationships(v.t.Context(), request)) {
				must(v.t, err)
				o, s := r.Relationship.Resource, r.Relationship.Subject
				got[index.Tuple{
					Object: index.Object{Type: o.ObjectType, ID: o.ObjectId}, Relation: r.Relationship.Relation,
					Subject: index.Subject{Type: s.Object.ObjectType, ID: s.Object.ObjectId, Relation: s.OptionalRelation},
				}.String()]++
				n, request.OptionalCursor = n+1, r.AfterResultCursor
			}
		}
	}
	if !maps.Equal(got, want) {
		v.t.Errorf("at %d, ReadRelationships found %d tuples that are not the changelog's %d", sequence, len(got), len(want))
	}
}

// A question is one subject and permission, about every object of a type.
type question struct {
	*verifier
	objectType, permission string
	subject                index.Subject
	context                *structpb.Struct
	want                   grants
	name                   string
}

func (q *question) expect(api, id string, got index.Access) {
	if want := q.want.of(id); got != want {
		q.t.Errorf("%s: %s says that %s is %v, want %v", q.name, api, id, got, want)
	}
}

func (q *question) object(id string) *v1.ObjectReference {
	return zed.Object(index.Object{Type: q.objectType, ID: id})
}

func (q *question) check(id string) {
	r, err := q.conn.Permissions.CheckPermission(q.t.Context(), &v1.CheckPermissionRequest{
		Consistency: q.bound, Resource: q.object(id), Permission: q.permission, Subject: zed.Subject(q.subject), Context: q.context,
	})
	must(q.t, err)
	q.expect("CheckPermission", id, zed.Access(r.Permissionship))
}

func (q *question) bulkCheck() {
	request := &v1.CheckBulkPermissionsRequest{Consistency: q.bound}
	for _, id := range q.objects[q.objectType] {
		request.Items = append(request.Items, &v1.CheckBulkPermissionsRequestItem{
			Resource: q.object(id), Permission: q.permission, Subject: zed.Subject(q.subject), Context: q.context,
		})
	}
	r, err := q.conn.Permissions.CheckBulkPermissions(q.t.Context(), request)
	must(q.t, err)
	for i, id := range q.objects[q.objectType] {
		if e := r.Pairs[i].GetError(); e != nil {
			q.t.Fatalf("%s: CheckBulkPermissions: %s", q.name, e.Message)
		}
		q.expect("CheckBulkPermissions", id, zed.Access(r.Pairs[i].GetItem().Permissionship))
	}
}

func (q *question) resources(pageSize uint32) {
	request := &v1.LookupResourcesRequest{
		Consistency: q.bound, ResourceObjectType: q.objectType, Permission: q.permission,
		Subject: zed.Subject(q.subject), Context: q.context, OptionalLimit: pageSize,
	}
	seen := map[string]bool{}
	for more := true; more; {
		var n uint32
		for r, err := range remote.Each(q.conn.Permissions.LookupResources(q.t.Context(), request)) {
			must(q.t, err)
			if seen[r.ResourceObjectId] {
				q.t.Fatalf("%s: LookupResources repeats %s", q.name, r.ResourceObjectId)
			}
			seen[r.ResourceObjectId], n, request.OptionalCursor = true, n+1, r.AfterResultCursor
			q.expect("LookupResources", r.ResourceObjectId, zed.LookupAccess(r.Permissionship))
		}
		more = pageSize > 0 && n == pageSize
	}
	for _, id := range slices.Concat(q.want.Allowed, q.want.Conditional) {
		if !seen[id] {
			q.expect("LookupResources", id, index.Denied)
		}
	}
}

func (q *question) subjects(id string) {
	key := fmt.Sprint(q.objectType, " ", id, " ", q.permission, " ", q.subject.Type, " ", q.subject.Relation, q.context.AsMap())
	audience, asked := q.audiences[key]
	if !asked {
		for r, err := range remote.Each(q.conn.Permissions.LookupSubjects(q.t.Context(), &v1.LookupSubjectsRequest{
			Consistency: q.bound, Resource: q.object(id), Permission: q.permission,
			SubjectObjectType: q.subject.Type, OptionalSubjectRelation: q.subject.Relation, Context: q.context,
		})) {
			must(q.t, err)
			audience = append(audience, r)
		}
		q.audiences[key] = audience
	}
	// As a client would: the best of the subject's own result and the wildcard's.
	got := index.Denied
	for _, r := range audience {
		access := zed.LookupAccess(r.Subject.Permissionship)
		for _, excluded := range r.ExcludedSubjects {
			if excluded.SubjectObjectId == q.subject.ID {
				access = min(access, index.Allowed-zed.LookupAccess(excluded.Permissionship))
			}
		}
		if r.Subject.SubjectObjectId == q.subject.ID || r.Subject.SubjectObjectId == index.Wildcard {
			got = max(got, access)
		}
	}
	q.expect("LookupSubjects", id, got)
}
