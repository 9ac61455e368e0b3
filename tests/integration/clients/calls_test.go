//go:build integration

package clients_test

import (
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func (s *scenario) try(key string, request proto.Message) reply {
	s.t.Helper()
	method := strings.TrimSuffix(string(proto.MessageName(request).Name()), "Request")
	fields, err := protojson.Marshal(request)
	nodetest.Check(s.t, err)
	r, err := s.relay(call{key, method, fields})
	if err != nil {
		s.t.Fatalf("%s: the relay failed, or ran out of time: %v", method, err)
	}
	return r
}

// all returns the responses of a call that must succeed.
func all[Response any](s *scenario, request proto.Message) (responses []*Response) {
	s.t.Helper()
	r := s.try(s.key, request)
	if r.Code != codes.OK {
		s.t.Fatalf("%v: %v: %s", request, r.Code, r.Message)
	}
	for _, fields := range r.Responses {
		response := new(Response)
		nodetest.Check(s.t, protojson.Unmarshal(fields, any(response).(proto.Message)))
		responses = append(responses, response)
	}
	return responses
}

func one[Response any](s *scenario, request proto.Message) *Response {
	s.t.Helper()
	return all[Response](s, request)[0]
}

// refused demands a code and, unless it is empty, SpiceDB's reason as the first detail.
func (s *scenario) refused(what string, r reply, code codes.Code, reason string) {
	s.t.Helper()
	if r.Code != code || reason != "" && (len(r.Reasons) == 0 || r.Reasons[0] != "authzed.com/ERROR_REASON_"+reason) {
		s.t.Errorf("%s: got %v %v %q, want %v %s", what, r.Code, r.Reasons, r.Message, code, reason)
	}
}

func (s *scenario) want(what, got, want string) {
	s.t.Helper()
	if got != want {
		s.t.Errorf("%s:\n got %s\nwant %s", what, got, want)
	}
}

// object parses a JSON object, and returns nil for no text.
func (s *scenario) object(text string) *structpb.Struct {
	if text == "" {
		return nil
	}
	object := &structpb.Struct{}
	nodetest.Check(s.t, protojson.Unmarshal([]byte(text), object))
	return object
}

func (s *scenario) relationship(text string) *v1.Relationship {
	t, err := index.ParseTuple(text)
	nodetest.Check(s.t, err)
	r := &v1.Relationship{Resource: zed.Object(t.Object), Relation: t.Relation, Subject: zed.Subject(t.Subject)}
	if t.Caveat != "" {
		r.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: t.Caveat, Context: s.object(t.Context)}
	}
	return r
}

// writing makes a request of lines like "TOUCH doc:a#viewer@user:ann".
func (s *scenario) writing(lines ...string) *v1.WriteRelationshipsRequest {
	request := &v1.WriteRelationshipsRequest{}
	for _, line := range lines {
		op, tuple, _ := strings.Cut(line, " ")
		request.Updates = append(request.Updates, &v1.RelationshipUpdate{
			Operation:    v1.RelationshipUpdate_Operation(v1.RelationshipUpdate_Operation_value["OPERATION_"+op]),
			Relationship: s.relationship(tuple),
		})
	}
	return request
}

// asking makes a check of a question that is written like a tuple.
func (s *scenario) asking(question, context string) *v1.CheckPermissionRequest {
	q := s.relationship(question)
	return &v1.CheckPermissionRequest{
		Consistency: s.fresh(), Resource: q.Resource, Permission: q.Relation, Subject: q.Subject, Context: s.object(context),
	}
}

// fresh is the bound that sees every write of the scenario.
func (s *scenario) fresh() *v1.Consistency {
	return zed.AtLeast(s.commits[len(s.commits)-1].token.Token)
}
