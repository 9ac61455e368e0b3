//go:build integration

package clients_test

import (
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/rosette-index/rosette/internal/wire/zed"
)

func (s *scenario) errors() {
	const tuple = "doc:z#viewer@user:ann"
	changing := func(from, to string) proto.Message {
		return &v1.WriteSchemaRequest{Schema: strings.Replace(schema, from, to, 1)}
	}
	badID, badToken := s.asking(tuple, ""), s.asking(tuple, "")
	badID.Resource.ObjectId, badToken.Consistency = "a b", zed.AtLeast("nonsense")
	for _, test := range []struct {
		what    string
		request proto.Message
		code    codes.Code
		reason  string
	}{
		{"bad syntax", changing("- banned", "-"), codes.InvalidArgument, "SCHEMA_PARSE_ERROR"},
		{"a misspelt relation", changing("- banned", "- baned"), codes.FailedPrecondition, "SCHEMA_TYPE_ERROR"},
		{"orphaned tuples", changing(" | group#member", ""), codes.InvalidArgument, ""},

		{"creating twice", s.writing("CREATE group:eng#member@user:ann"), codes.AlreadyExists, "ATTEMPT_TO_RECREATE_RELATIONSHIP"},
		{"conflicting updates", s.writing("TOUCH "+tuple, "DELETE "+tuple), codes.InvalidArgument, "UPDATES_ON_SAME_RELATIONSHIP"},
		{"writing a permission", s.writing("TOUCH doc:z#view@user:ann"), codes.InvalidArgument, "CANNOT_UPDATE_PERMISSION"},
		{"a wrong subject", s.writing("TOUCH doc:z#banned@group:eng"), codes.InvalidArgument, "INVALID_SUBJECT_TYPE"},
		{"writing an unknown type", s.writing("TOUCH page:z#viewer@user:ann"), codes.FailedPrecondition, "UNKNOWN_DEFINITION"},

		{"an unknown type", s.asking("page:a#view@user:ann", ""), codes.FailedPrecondition, "UNKNOWN_DEFINITION"},
		{"an unknown permission", s.asking("doc:a#edit@user:ann", ""), codes.FailedPrecondition, "UNKNOWN_RELATION_OR_PERMISSION"},
		{"checking a wildcard", s.asking("doc:a#view@user:*", ""), codes.InvalidArgument, "WILDCARD_NOT_ALLOWED"},
		{"a wrong context", s.asking("doc:a#view@user:dan", `{"hour": "noon"}`), codes.InvalidArgument, "CAVEAT_PARAMETER_TYPE_ERROR"},
		{"a bad id", badID, codes.InvalidArgument, ""},
		{"a bad token", badToken, codes.InvalidArgument, ""},

		{"an error in a stream", &v1.LookupResourcesRequest{
			Consistency: s.fresh(), ResourceObjectType: "page", Permission: "view", Subject: badID.Subject,
		}, codes.FailedPrecondition, "UNKNOWN_DEFINITION"},
	} {
		s.refused(test.what, s.try(s.key, test.request), test.code, test.reason)
	}
	s.refused("a wrong key", s.try("wrong", s.asking(tuple, "")), codes.PermissionDenied, "")
}
