package server_test

import (
	"fmt"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const banSchema = `caveat by_account(blocked int, account int) { account == blocked }
caveat by_attrs(ban map<any>, attrs map<any>) { attrs.ids[0] == ban.id }
definition user {}
definition doc {
  relation viewer: user
  relation banned: user with by_account | user with by_attrs
  permission view = viewer - banned
}`

// As doubles, these two are the same.
const blocked, neighbour = "1234567890123456789", "1234567890123456790"

// asking has each route's question whether ann may view doc:a, and what its reply has if so.
var asking = func() map[string][2]string {
	const (
		native  = `"permission":"view","subject":"user:ann","context":%s`
		subject = `"permission":"view","subject":{"object":{"objectType":"user","objectId":"ann"}},"context":%s`
		spice   = `"resource":{"objectType":"doc","objectId":"a"},` + subject
		parties = `"subject":{"type":"user","id":"ann"},"action":{"name":"view"},"resource":{"type":"doc","id":"a"`
	)
	return map[string][2]string{
		"/v1/check":                  {`{"object":"doc:a",` + native + `}`, "ACCESS_ALLOWED"},
		"/v1/check/batch":            {`{"questions":[{"object":"doc:a",` + native + `}]}`, "ACCESS_ALLOWED"},
		"/v1/explain":                {`{"object":"doc:a",` + native + `}`, "ACCESS_ALLOWED"},
		"/v1/objects":                {`{"objectType":"doc",` + native + `}`, `"ids":["a"]`},
		"/v1/filter":                 {`{"objectType":"doc","ids":["a"],` + native + `}`, `"ids":["a"]`},
		"/v1/subjects":               {`{"object":"doc:a","permission":"view","subjectType":"user","context":%s}`, `"ids":["ann"]`},
		"/v1/permissions":            {`{"object":"doc:a","subject":"user:ann","context":%s}`, `"permissions":["view"]`},
		"/v1/permissions/check":      {`{"withTracing":true,` + spice + `}`, `"permissionship":"PERMISSIONSHIP_HAS_PERMISSION"`},
		"/v1/permissions/checkbulk":  {`{"items":[{` + spice + `}]}`, "HAS_PERMISSION"},
		"/v1/permissions/resources":  {`{"resourceObjectType":"doc",` + subject + `}`, "HAS_PERMISSION"},
		"/v1/authorize":              {`{"principal":{"type":"user","id":"ann"},"action":"view","resource":{"type":"doc","id":"a"},"context":%s}`, `"ALLOW"`},
		"/access/v1/evaluation":      {`{` + parties + `,"properties":%s}}`, `"decision":true`},
		"/access/v1/evaluations":     {`{` + parties + `},"evaluations":[{"context":%s}]}`, `"decision":true`},
		"/access/v1/search/resource": {`{` + parties + `},"context":%s}`, `"id":"a"`},
	}
}()

// wantEverywhere asks by each route, for "allowed", "denied" or a part of an error.
func wantEverywhere(t *testing.T, node *server.Node, context, want string) {
	t.Helper()
	for route, a := range asking {
		code, reply := nodetest.HTTP(t, node, "POST "+route, fmt.Sprintf(a[0], context))
		got := "denied"
		if strings.Contains(reply, a[1]) {
			got = "allowed"
		} else if code != 200 || strings.Contains(reply, `"error"`) {
			got = reply
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s with %s: got %d %.300s, want %s", route, context, code, reply, want)
		}
	}
}

func banning(t *testing.T, tuples ...string) (*server.Node, nodetest.Client) {
	node := start(t, cluster.Config{})
	c := connect(t, node, "")
	c.MustLoad(banSchema)
	c.MustLoad(strings.Join(append(tuples, "doc:a#viewer@user:ann\n"), "\n"))
	return node, c
}

func TestNumberMeansTheSameByEveryRoute(t *testing.T) {
	node, c := banning(t)
	for _, ban := range []struct{ caveat, stored, request string }{
		{"by_account", `{"blocked":` + blocked + `}`, `{"account":%s}`},
		{"by_attrs", `{"ban":{"id":` + blocked + `}}`, `{"attrs":{"ids":[%s]}}`},
	} {
		wantBan := func() {
			t.Helper()
			wantEverywhere(t, node, fmt.Sprintf(ban.request, blocked), "denied")
			wantEverywhere(t, node, fmt.Sprintf(ban.request, neighbour), "allowed")
		}
		c.MustLoad("doc:a#banned@user:ann[" + ban.caveat + ":" + ban.stored + "]\n")
		wantBan()

		// What SpiceDB's API reads can be written again.
		for r, err := range remote.Each(c.Permissions.ReadRelationships(t.Context(), &v1.ReadRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{OptionalRelation: "banned"}})) {
			check(t, err)
			rewrite(t, c, r.Relationship)
			if v := r.Relationship.OptionalCaveat.Context.Fields["blocked"]; v != nil && v.GetStringValue() != blocked {
				t.Errorf("the number is read back as %v", v)
			}
		}
		wantBan()

		c.MustLoad(`{"delete":["doc:a#banned@user:ann"]}`)
		nodetest.HTTP(t, node, "POST /v1/relationships/write", `{"updates":[{"operation":"OPERATION_TOUCH","relationship":{
			"resource":{"objectType":"doc","objectId":"a"},"relation":"banned","subject":{"object":{"objectType":"user","objectId":"ann"}},
			"optionalCaveat":{"caveatName":"`+ban.caveat+`","context": `+ban.stored+`}}}]}`)
		wantBan()
		if _, reply := nodetest.HTTP(t, node, "POST /v1/relationships/read", `{"relationshipFilter":{"resourceType":"doc"}}`); !strings.Contains(reply, blocked) || strings.Contains(reply, "@") {
			t.Errorf("over HTTP the tuple is read back as %s", reply)
		}
	}
}

func rewrite(t *testing.T, c nodetest.Client, r *v1.Relationship) {
	t.Helper()
	_, err := c.Permissions.WriteRelationships(t.Context(), &v1.WriteRelationshipsRequest{
		Updates: []*v1.RelationshipUpdate{{Operation: v1.RelationshipUpdate_OPERATION_TOUCH, Relationship: r}},
	})
	check(t, err)
}

func TestDoubleKeepsItsValueAndItsDoubt(t *testing.T) {
	node, c := banning(t, `doc:a#banned@user:ann[by_account:{"blocked":`+blocked+`}]`)
	double := func(name string, f float64) *structpb.Struct {
		return &structpb.Struct{Fields: map[string]*structpb.Value{name: structpb.NewNumberValue(f)}}
	}
	request := &rosettev1.CheckRequest{Object: "doc:a", Permission: "view", Subject: "user:ann", Context: double("account", 1234567890123456789)}
	_, err := c.Access.Check(t.Context(), request)
	wantStatus(t, err, codes.InvalidArgument, "send it as a string")
	request.Context = double("account", 1<<60)
	if r, err := c.Access.Check(t.Context(), request); r.GetDecision().GetAccess() != rosettev1.Access_ACCESS_ALLOWED {
		t.Errorf("a double that is far from the ban gives %v, %v", r, err)
	}

	ban := c.Relationship("doc:a#banned@user:ann")
	ban.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: "by_account", Context: double("blocked", 1<<60)}
	rewrite(t, c, ban)
	wantEverywhere(t, node, `{"account":1152921504606846977}`, "send it as a string")
	wantEverywhere(t, node, `{"account":`+blocked+`}`, "allowed")
	var exported []string
	for r, err := range remote.Each(c.Changelog.Export(t.Context(), &rosettev1.ExportRequest{})) {
		check(t, err)
		exported = append(exported, r.Entry.GetTouch()...)
	}
	_, read := nodetest.HTTP(t, node, "POST /v1/relationships/read", `{"relationshipFilter":{"resourceType":"doc"}}`)
	for _, text := range []string{fmt.Sprint(exported), read} {
		if !strings.Contains(text, `{"blocked":1152921504606846976e0}`) {
			t.Errorf("2^60 is read back as %s", text)
		}
	}
}

func TestFailingCaveatByEveryRoute(t *testing.T) {
	node, c := banning(t, `doc:a#banned@user:bob[by_attrs:{"ban":{"id":1}}]`, `doc:b#banned@user:ann[by_attrs:{"ban":{"id":1}}]`)
	wantEverywhere(t, node, `{"attrs":{}}`, "allowed")
	c.MustLoad(`doc:a#banned@user:ann[by_attrs:{"ban":{"id":1}}]` + "\n")
	wantEverywhere(t, node, `{"attrs":{}}`, "by_attrs")
}

func TestListsSayWhatEachResultLacks(t *testing.T) {
	node, _ := banning(t, "doc:b#viewer@user:ann", `doc:a#banned@user:ann[by_account:{"blocked":1}]`, `doc:b#banned@user:ann[by_attrs:{"ban":{"id":1}}]`)
	_, reply := nodetest.HTTP(t, node, "POST /v1/objects", `{"objectType":"doc","permission":"view","subject":"user:ann"}`)
	for _, want := range []string{`"conditionalIds":["b","a"]`, `"missing":["account","attrs"]`, `"conditionalMissing":[{"parameters":["attrs"]},{"parameters":["account"]}]`} {
		if !strings.Contains(strings.ReplaceAll(reply, " ", ""), want) {
			t.Errorf("%s lacks %s", reply, want)
		}
	}
}
