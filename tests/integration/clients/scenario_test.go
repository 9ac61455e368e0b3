//go:build integration

package clients_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/rosette-index/rosette/internal/wire/zed"
)

// A scenario is one client's conversation with an empty server. All that it
// expects is what SpiceDB does, except for pages of subjects, which SpiceDB lacks.
type scenario struct {
	t     *testing.T // of the current step
	relay relay
	key   string

	start   *v1.ZedToken // after the schema
	commits []commit
}

type commit struct {
	*v1.WriteRelationshipsRequest
	token *v1.ZedToken
}

// The schema is in the form and order in which SpiceDB prints one.
const schema = `caveat office(closes int, hour int) {
	hour < closes
}

definition doc {
	relation viewer: user | user with office | group#member
	relation banned: user
	permission view = viewer - banned
}

definition group {
	relation member: user
}

definition user {}`

func (s *scenario) schema() {
	s.refused("no schema yet", s.try(s.key, &v1.ReadSchemaRequest{}), codes.NotFound, "")
	s.start = one[v1.WriteSchemaResponse](s, &v1.WriteSchemaRequest{Schema: schema}).WrittenAt
	read := one[v1.ReadSchemaResponse](s, &v1.ReadSchemaRequest{})
	s.want("the schema", strings.TrimSpace(read.SchemaText), schema)
	if s.start.GetToken() == "" || read.ReadAt.GetToken() == "" {
		s.t.Errorf("the schema was written at %v, and read at %v", s.start, read.ReadAt)
	}
}

func (s *scenario) write() {
	apply := func(r *v1.WriteRelationshipsRequest) {
		s.commits = append(s.commits, commit{r, one[v1.WriteRelationshipsResponse](s, r).WrittenAt})
	}
	provided := func(op v1.Precondition_Operation, lines ...string) *v1.WriteRelationshipsRequest {
		r := s.writing(lines...)
		r.OptionalPreconditions = []*v1.Precondition{{Operation: op, Filter: &v1.RelationshipFilter{
			ResourceType: "group", OptionalResourceId: "eng", OptionalRelation: "member",
			OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: "user", OptionalSubjectId: "ann"},
		}}}
		return r
	}
	const present, absent = v1.Precondition_OPERATION_MUST_MATCH, v1.Precondition_OPERATION_MUST_NOT_MATCH
	unmet := func(op v1.Precondition_Operation) {
		s.refused(op.String(), s.try(s.key, provided(op, "TOUCH doc:a#viewer@user:eve")),
			codes.FailedPrecondition, "WRITE_OR_DELETE_PRECONDITION_FAILURE")
	}

	unmet(present)
	first := provided(absent,
		"CREATE group:eng#member@user:ann", "CREATE group:eng#member@user:bob", "TOUCH group:eng#member@user:cat",
		"TOUCH doc:a#viewer@group:eng#member", `TOUCH doc:a#viewer@user:dan[office:{"closes":17}]`, "TOUCH doc:a#viewer@user:joe")
	first.OptionalTransactionMetadata = s.object(`{"actor": "zoë", "ticket": 42, "tags": ["new", true]}`)
	apply(first)
	unmet(absent)
	apply(provided(present,
		"TOUCH doc:b#viewer@group:eng#member", "TOUCH doc:c#viewer@user:ann", "TOUCH doc:d#viewer@user:ann",
		"TOUCH doc:e#viewer@user:ann[office]", "TOUCH doc:f#viewer@user:ann"))
	last := s.writing("TOUCH doc:f#banned@user:ann", "DELETE doc:a#viewer@user:joe")
	last.OptionalTransactionMetadata = s.object(`{"reason": "left"}`)
	apply(last)
}

var questions = []struct{ question, context, want string }{
	{"doc:a#view@user:ann", "", "allowed []"},
	{"doc:a#view@user:eve", "", "denied []"}, // whose preconditions failed
	{"doc:a#view@user:joe", "", "denied []"},
	{"doc:f#view@user:ann", "", "denied []"},
	{"doc:a#view@group:eng#member", "", "allowed []"},
	{"doc:a#view@user:dan", "", "conditional [hour]"},
	{"doc:a#view@user:dan", `{"hour": 9}`, "allowed []"},
	{"doc:a#view@user:dan", `{"hour": 20, "closes": 23}`, "denied []"},
}

func answer(p v1.CheckPermissionResponse_Permissionship, info *v1.PartialCaveatInfo) string {
	if p == v1.CheckPermissionResponse_PERMISSIONSHIP_UNSPECIFIED {
		return "nothing"
	}
	return fmt.Sprint(zed.Access(p), " ", info.GetMissingRequiredContext())
}

func (s *scenario) check() {
	for _, q := range questions {
		r := one[v1.CheckPermissionResponse](s, s.asking(q.question, q.context))
		s.want(q.question+q.context, answer(r.Permissionship, r.PartialCaveatInfo), q.want)
	}
	past := s.asking("doc:a#view@user:joe", "")
	past.Consistency = zed.At(s.commits[0].token.Token)
	r := one[v1.CheckPermissionResponse](s, past)
	s.want("before the deletion", answer(r.Permissionship, r.PartialCaveatInfo), "allowed []")
}

func (s *scenario) bulk() {
	request := &v1.CheckBulkPermissionsRequest{Consistency: s.fresh()}
	add := func(q *v1.CheckPermissionRequest) {
		request.Items = append(request.Items,
			&v1.CheckBulkPermissionsRequestItem{Resource: q.Resource, Permission: q.Permission, Subject: q.Subject, Context: q.Context})
	}
	for _, q := range questions {
		add(s.asking(q.question, q.context))
	}
	add(s.asking("doc:a#edit@user:ann", ""))
	pairs := one[v1.CheckBulkPermissionsResponse](s, request).Pairs
	if !slices.EqualFunc(pairs, request.Items, func(p *v1.CheckBulkPermissionsPair, item *v1.CheckBulkPermissionsRequestItem) bool {
		return proto.Equal(p.Request, item)
	}) {
		s.t.Fatalf("the pairs are not the items in order: %v", pairs)
	}
	for i, q := range questions {
		item := pairs[i].GetItem()
		s.want(q.question+q.context, answer(item.GetPermissionship(), item.GetPartialCaveatInfo()), q.want)
	}
	s.refused("one item", refusal(status.FromProto(pairs[len(questions)].GetError())),
		codes.FailedPrecondition, "UNKNOWN_RELATION_OR_PERMISSION")
}

// pages follows cursors to the end, and returns what it found, sorted. A size of 0 is no limit.
func (s *scenario) pages(size uint32, page func(*v1.Cursor) ([]string, *v1.Cursor)) string {
	var found []string
	var cursor *v1.Cursor
	for range 10 {
		results, next := page(cursor)
		if size > 0 && len(results) > int(size) {
			s.t.Errorf("a page of %d has %v", size, results)
		}
		if found, cursor = append(found, results...), next; size == 0 || len(results) < int(size) {
			break
		}
	}
	slices.Sort(found)
	return strings.Join(found, ", ")
}

func (s *scenario) resources() {
	got := s.pages(2, func(cursor *v1.Cursor) (results []string, next *v1.Cursor) {
		for _, r := range all[v1.LookupResourcesResponse](s, &v1.LookupResourcesRequest{
			Consistency: s.fresh(), ResourceObjectType: "doc", Permission: "view", Subject: s.relationship("doc:a#view@user:ann").Subject,
			OptionalLimit: 2, OptionalCursor: cursor,
		}) {
			results, next = append(results, fmt.Sprint(r.ResourceObjectId, " ", zed.LookupAccess(r.Permissionship))), r.AfterResultCursor
		}
		return results, next
	})
	s.want("Ann's docs", got, "a allowed, b allowed, c allowed, d allowed, e conditional")
}

func (s *scenario) subjects() {
	size := uint32(2)
	if *spicedb != "" {
		size = 0
	}
	got := s.pages(size, func(cursor *v1.Cursor) (results []string, next *v1.Cursor) {
		for _, r := range all[v1.LookupSubjectsResponse](s, &v1.LookupSubjectsRequest{
			Consistency: s.fresh(), Resource: &v1.ObjectReference{ObjectType: "doc", ObjectId: "a"}, Permission: "view", SubjectObjectType: "user",
			OptionalConcreteLimit: size, OptionalCursor: cursor,
		}) {
			results, next = append(results, fmt.Sprint(r.Subject.GetSubjectObjectId(), " ", zed.LookupAccess(r.Subject.GetPermissionship()))), r.AfterResultCursor
		}
		return results, next
	})
	s.want("the viewers of a", got, "ann allowed, bob allowed, cat allowed, dan conditional")
}
