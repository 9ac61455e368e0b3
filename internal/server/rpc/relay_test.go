package rpc

import (
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/proto"

	"github.com/rosette-index/rosette/internal/wire/protocol"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func TestNoNumberIsRoundedOnItsWayToAnUpstream(t *testing.T) {
	for text, refused := range map[string]bool{
		`{"a":1152921504606846977}`: true, `{"a":{"b":[9007199254740993]}}`: true,
		`{"a":1000000000000000000}`: false, `{"a":1.0000000000000000}`: false, `{"a":"1152921504606846977"}`: false,
	} {
		context, err := zed.Context(text)
		if err != nil {
			t.Fatal(err)
		}
		write, err := proto.Marshal(&v1.WriteRelationshipsRequest{Updates: []*v1.RelationshipUpdate{
			{Relationship: &v1.Relationship{OptionalCaveat: &v1.ContextualizedCaveat{Context: context}}},
		}})
		if err != nil {
			t.Fatal(err)
		}
		for method, request := range map[string]any{
			v1.PermissionsService_WriteRelationships_FullMethodName:   new(protocol.Frame(write)),
			v1.PermissionsService_CheckBulkPermissions_FullMethodName: &v1.CheckBulkPermissionsRequest{Items: []*v1.CheckBulkPermissionsRequestItem{{Context: context}}},
		} {
			sent, err := forUpstream(method, request)
			if refused != (err != nil) || refused && !strings.Contains(err.Error(), "as a string") {
				t.Errorf("%s with %s got %v", method, text, err)
			} else if !refused {
				if encoded, err := (protocol.Codec{}).Marshal(sent); err != nil || zed.MayHaveDigits(encoded.Materialize()) {
					t.Errorf("%s with %s was sent as %v, %v", method, text, sent, err)
				}
			}
		}
	}
}
