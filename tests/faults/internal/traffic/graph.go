//go:build faults

package traffic

import (
	"context"
	"fmt"
	"strconv"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	"github.com/rosette-index/rosette/tests/faults/internal/model"
)

// Each user has a group of their own, and views the document while that is nested
// in group:all. So every write changes closures, and every read depends on them.
const schema = `definition user {}
definition group { relation member: user | group#member; }
definition doc {
  relation viewer: group#member
  permission view = viewer
}
definition receipt { relation holder: user; }`

// The owner always views the document, because an empty lookup has no token.
const owner = "owner"

var document = &v1.ObjectReference{ObjectType: "doc", ObjectId: "plan"}

func fixedTuples() []string {
	tuples := []string{"doc:plan#viewer@group:all#member", "group:all#member@user:" + owner}
	for i := range model.Users {
		tuples = append(tuples, fmt.Sprintf("group:%d#member@user:%d", i, i))
	}
	return tuples
}

func nestings(s model.Set) (tuples []string) {
	for i := range model.Users {
		if s&(1<<i) != 0 {
			tuples = append(tuples, fmt.Sprintf("group:all#member@group:%d#member", i))
		}
	}
	return tuples
}

func receipt(id int) string { return fmt.Sprintf("receipt:%d#holder@user:%s", id, owner) }

func relationship(text string) *v1.Relationship {
	t, err := index.ParseTuple(text)
	if err != nil {
		panic(err) // they are all made in this file
	}
	return &v1.Relationship{Resource: zed.Object(t.Object), Relation: t.Relation, Subject: zed.Subject(t.Subject)}
}

func writeRequest(w model.Write) *v1.WriteRelationshipsRequest {
	request := &v1.WriteRelationshipsRequest{}
	update := func(operation v1.RelationshipUpdate_Operation, tuples []string) {
		for _, t := range tuples {
			request.Updates = append(request.Updates, &v1.RelationshipUpdate{Operation: operation, Relationship: relationship(t)})
		}
	}
	require := func(operation v1.Precondition_Operation, tuples []string) {
		for _, t := range tuples {
			request.OptionalPreconditions = append(request.OptionalPreconditions, &v1.Precondition{Operation: operation, Filter: &v1.RelationshipFilter{
				ResourceType: "group", OptionalResourceId: "all", OptionalRelation: "member",
				OptionalSubjectFilter: &v1.SubjectFilter{SubjectType: "group", OptionalSubjectId: relationship(t).Subject.Object.ObjectId},
			}})
		}
	}
	update(v1.RelationshipUpdate_OPERATION_TOUCH, append(nestings(w.Grant), receipt(w.ID)))
	update(v1.RelationshipUpdate_OPERATION_DELETE, nestings(w.Revoke))
	require(v1.Precondition_OPERATION_MUST_MATCH, nestings(w.Present))
	require(v1.Precondition_OPERATION_MUST_NOT_MATCH, nestings(w.Absent))
	return request
}

// A question is one way to ask who the viewers are. It returns the answer's token too.
type question func(context.Context, *remote.Conn, *v1.Consistency, ...grpc.CallOption) (model.Set, string, error)

func checkEach(ctx context.Context, conn *remote.Conn, bound *v1.Consistency, options ...grpc.CallOption) (viewers model.Set, token string, err error) {
	request := &v1.CheckBulkPermissionsRequest{Consistency: bound}
	for i := range model.Users {
		request.Items = append(request.Items, &v1.CheckBulkPermissionsRequestItem{
			Resource: document, Permission: "view", Subject: zed.Subject(index.Subject{Type: "user", ID: strconv.Itoa(i)}),
		})
	}
	response, err := conn.Permissions.CheckBulkPermissions(ctx, request, options...)
	if err != nil {
		return 0, "", err
	}
	for i, pair := range response.Pairs {
		if failure := pair.GetError(); failure != nil {
			return 0, "", status.ErrorProto(failure)
		} else if zed.Access(pair.GetItem().GetPermissionship()) == index.Allowed {
			viewers |= 1 << i
		}
	}
	return viewers, response.CheckedAt.GetToken(), nil
}

func lookUp(ctx context.Context, conn *remote.Conn, bound *v1.Consistency, options ...grpc.CallOption) (viewers model.Set, token string, err error) {
	request := &v1.LookupSubjectsRequest{Consistency: bound, Resource: document, Permission: "view", SubjectObjectType: "user"}
	for found, err := range remote.Each(conn.Permissions.LookupSubjects(ctx, request, options...)) {
		if err != nil {
			return 0, "", err
		}
		token = found.LookedUpAt.GetToken()
		if i, err := strconv.Atoi(found.Subject.GetSubjectObjectId()); err == nil {
			viewers |= 1 << i
		}
	}
	return viewers, token, nil
}
