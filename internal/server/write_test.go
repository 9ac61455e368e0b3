package server_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

const (
	create = v1.RelationshipUpdate_OPERATION_CREATE
	touch  = v1.RelationshipUpdate_OPERATION_TOUCH
)

func update(c nodetest.Client, op v1.RelationshipUpdate_Operation, text string) *v1.RelationshipUpdate {
	return &v1.RelationshipUpdate{Operation: op, Relationship: c.Relationship(text)}
}

func read(t *testing.T, c nodetest.Client, filter *v1.RelationshipFilter) (found []*v1.Relationship) {
	t.Helper()
	for r, err := range remote.Each(c.Permissions.ReadRelationships(t.Context(), &v1.ReadRelationshipsRequest{RelationshipFilter: filter})) {
		check(t, err)
		found = append(found, r.Relationship)
	}
	return found
}

var allDocs = &v1.RelationshipFilter{ResourceType: "doc"}

func TestSchemaRoundTrip(t *testing.T) {
	c := connect(t, start(t, cluster.Config{}), "")
	_, err := c.Schemas.ReadSchema(t.Context(), &v1.ReadSchemaRequest{})
	wantStatus(t, err, codes.NotFound, "no schema")

	_, err = c.Schemas.WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: "definition user {}\ndefinition doc {\n  relation viewer user\n}"})
	wantStatus(t, err, codes.InvalidArgument, "line 3, column 19")
	if info := status.Convert(err).Details()[0].(*errdetails.ErrorInfo); info.Reason != "ERROR_REASON_SCHEMA_PARSE_ERROR" || info.Metadata["start_line_number"] != "2" {
		t.Errorf("the details are %v", info)
	}

	written, err := c.Schemas.WriteSchema(t.Context(), &v1.WriteSchemaRequest{Schema: docSchema})
	check(t, err)
	got, err := c.Schemas.ReadSchema(t.Context(), &v1.ReadSchemaRequest{})
	check(t, err)
	if got.SchemaText != docSchema || got.ReadAt.Token != written.WrittenAt.Token {
		t.Errorf("read %v after writing at %v", got, written.WrittenAt)
	}

	c.MustLoad("doc:a#banned@user:eve")
	_, err = c.Schemas.WriteSchema(t.Context(), &v1.WriteSchemaRequest{})
	wantStatus(t, err, codes.InvalidArgument, "doc:a#banned@user:eve")
}

func TestRefusedWritesChangeNothing(t *testing.T) {
	c := connect(t, start(t, cluster.Config{}), "")
	c.MustLoad(docSchema)
	c.MustLoad("doc:a#viewer@user:ann")
	type request = v1.WriteRelationshipsRequest
	altered := func(alter func(*v1.Relationship)) *request {
		u := update(c, touch, "doc:b#viewer@user:bob")
		alter(u.Relationship)
		return &request{Updates: []*v1.RelationshipUpdate{u}}
	}
	guarded := func(value *structpb.Value) *request {
		return altered(func(r *v1.Relationship) {
			r.OptionalExpiresAt = timestamppb.New(time.Now().Add(time.Hour))
			r.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: "office", Context: &structpb.Struct{Fields: map[string]*structpb.Value{"limit": value}}}
		})
	}
	one := func(op v1.RelationshipUpdate_Operation, text string) *request {
		return &request{Updates: []*v1.RelationshipUpdate{update(c, op, text)}}
	}
	unless := func(op v1.Precondition_Operation, id string) *request {
		return &request{OptionalPreconditions: []*v1.Precondition{{Operation: op, Filter: &v1.RelationshipFilter{ResourceType: "doc", OptionalResourceId: id}}}}
	}
	for _, test := range []struct {
		request *request
		code    codes.Code
		mention string
	}{
		{one(create, "doc:a#viewer@user:ann"), codes.AlreadyExists, "doc:a#viewer@user:ann"},
		{one(touch, "doc:new#viewer@user:new"), codes.InvalidArgument, "more than one update"},
		{one(touch, "page:a#viewer@user:ann"), codes.FailedPrecondition, `no definition "page"`},
		{one(touch, "doc:a#owner@user:ann"), codes.FailedPrecondition, `"owner"`},
		{one(touch, "doc:a#view@user:ann"), codes.InvalidArgument, "is a permission"},
		{one(touch, "doc:a#banned@user:*"), codes.InvalidArgument, "does not allow user:*"},
		{one(0, "doc:a#banned@user:ann"), codes.InvalidArgument, "no operation"},
		{&request{Updates: []*v1.RelationshipUpdate{{Operation: touch}}}, codes.InvalidArgument, "type"},
		{altered(func(r *v1.Relationship) { r.Resource.ObjectId = "a#viewer@user:x" }), codes.InvalidArgument, `contains '#'`},
		{altered(func(r *v1.Relationship) { r.Resource.ObjectId = strings.Repeat("a", 1<<20) }), codes.InvalidArgument, "limit is 1024"},
		{altered(func(r *v1.Relationship) { r.OptionalExpiresAt = timestamppb.New(time.Time{}) }), codes.InvalidArgument, "expiration"},
		{altered(func(r *v1.Relationship) { r.OptionalCaveat = &v1.ContextualizedCaveat{} }), codes.InvalidArgument, "without a name"},
		{guarded(structpb.NewBoolValue(true)), codes.InvalidArgument, "limit"},
		{guarded(structpb.NewNumberValue(math.NaN())), codes.InvalidArgument, "limit"},
		{guarded(structpb.NewStringValue(strings.Repeat("1", 1<<17))), codes.InvalidArgument, "limit is 65536"},
		{unless(v1.Precondition_OPERATION_MUST_MATCH, "b"), codes.FailedPrecondition, "no tuple matches"},
		{unless(v1.Precondition_OPERATION_MUST_NOT_MATCH, "a"), codes.FailedPrecondition, "doc:a#viewer@user:ann"},
		{unless(0, "a"), codes.InvalidArgument, "no operation"},
		{&request{Updates: slices.Repeat(one(touch, "doc:a#viewer@user:ann").Updates, 100_000)}, codes.InvalidArgument, "limit of 100000"},
	} {
		test.request.Updates = append([]*v1.RelationshipUpdate{update(c, touch, "doc:new#viewer@user:new")}, test.request.Updates...)
		_, err := c.Permissions.WriteRelationships(t.Context(), test.request)
		wantStatus(t, err, test.code, test.mention)
	}
	if found := read(t, c, allDocs); len(found) != 1 {
		t.Errorf("the tuples are now %v", found)
	}

	accepted := guarded(structpb.NewNumberValue(17))
	accepted.OptionalPreconditions = unless(v1.Precondition_OPERATION_MUST_MATCH, "a").OptionalPreconditions
	_, err := c.Permissions.WriteRelationships(t.Context(), accepted)
	check(t, err)
	if found := read(t, c, &v1.RelationshipFilter{OptionalResourceIdPrefix: "b"}); len(found) != 1 || !proto.Equal(found[0], accepted.Updates[0].Relationship) {
		t.Errorf("read back %v", found)
	}
	c.Want("doc:b#view@user:bob", nil, index.Conditional)
}

func TestDeleteByFilter(t *testing.T) {
	c := connect(t, start(t, cluster.Config{}), "")
	c.MustLoad(docSchema)
	c.MustLoad("doc:a#viewer@user:ann\ndoc:b#viewer@user:ann\ndoc:c#banned@user:ann\ndoc:a#viewer@user:bob")
	_, err := c.Permissions.DeleteRelationships(t.Context(), &v1.DeleteRelationshipsRequest{})
	wantStatus(t, err, codes.InvalidArgument, "at least one field")

	request := &v1.DeleteRelationshipsRequest{
		RelationshipFilter: &v1.RelationshipFilter{OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: "user", OptionalSubjectId: "ann"}},
		OptionalLimit:      2,
	}
	_, err = c.Permissions.DeleteRelationships(t.Context(), request)
	wantStatus(t, err, codes.InvalidArgument, "more than 2")
	request.OptionalAllowPartialDeletions = true
	for _, want := range []string{"2 DELETION_PROGRESS_PARTIAL", "1 DELETION_PROGRESS_COMPLETE", "0 DELETION_PROGRESS_COMPLETE"} {
		r, err := c.Permissions.DeleteRelationships(t.Context(), request)
		check(t, err)
		if got := fmt.Sprint(r.RelationshipsDeletedCount, " ", r.DeletionProgress); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if found := read(t, c, allDocs); len(found) != 1 || found[0].Subject.Object.ObjectId != "bob" {
		t.Errorf("the tuples left are %v", found)
	}
}

func TestBulkImportIsOneTransaction(t *testing.T) {
	c := connect(t, start(t, cluster.Config{}), "")
	c.MustLoad(docSchema)
	load := func(tuples ...string) (uint64, error) {
		stream, err := c.Permissions.ImportBulkRelationships(t.Context())
		check(t, err)
		for _, text := range tuples {
			check(t, stream.Send(&v1.ImportBulkRelationshipsRequest{Relationships: []*v1.Relationship{c.Relationship(text)}}))
		}
		r, err := stream.CloseAndRecv()
		return r.GetNumLoaded(), err
	}
	if n, err := load("doc:a#viewer@user:ann", "doc:b#viewer@user:ann"); n != 2 || err != nil {
		t.Fatalf("loaded %d, %v", n, err)
	}
	_, err := load("doc:c#viewer@user:ann", "doc:a#viewer@user:ann")
	wantStatus(t, err, codes.AlreadyExists, "doc:a#viewer@user:ann")
	c.Want("doc:c#view@user:ann", nil, index.Denied)
}

func TestImportKeepsTheSequence(t *testing.T) {
	c := connect(t, start(t, cluster.Config{}), "")
	c.MustLoad(docSchema)
	done, err := c.Load(`{"sequence":1,"touch":["doc:a#viewer@user:ann"]}
		{"sequence":2,"delete":["doc:a#viewer@user:ann"]}
		{"sequence":1,"touch":["doc:a#viewer@user:ann"]}
		{"sequence":4,"touch":["doc:b#viewer@user:ann"]}
		{"sequence":3,"touch":["doc:c#viewer@user:ann"]}`)
	if err == nil || err.Error() != "test:4: sequence 4 follows 2: entry 3 is missing" {
		t.Errorf("got error %v", err)
	}
	if done.Applied != 2 || done.Repeated != 1 || done.Updates != 2 || done.Sequence != 2 || len(read(t, c, allDocs)) != 0 {
		t.Errorf("got %+v and tuples %v", done, read(t, c, allDocs))
	}
}
