package spicedb_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/authzed/authzed-go/pkg/requestmeta"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// draw writes a trace as indented lines: + is allowed, - denied, ? conditional
// and ! without a result.
func draw(trace *v1.CheckDebugTrace, indent string) string {
	line := fmt.Sprintf("\n%s%c %s:%s#%s", indent, "!-+?"[trace.Result], trace.Resource.ObjectType, trace.Resource.ObjectId, trace.Permission)
	if c := trace.CaveatEvaluationInfo; c != nil {
		line += fmt.Sprintf(" [%s: %s is %s %v %v]", c.CaveatName, c.Expression, c.Result.String()[len("RESULT_"):], c.Context.AsMap(), c.PartialCaveatInfo.GetMissingRequiredContext())
	}
	if trace.GetWasCachedResult() {
		line += " again"
	}
	for _, step := range trace.GetSubProblems().GetTraces() {
		line += draw(step, indent+"  ")
	}
	return line
}

func traced(t *testing.T, c nodetest.Client, question string, values map[string]any) *v1.CheckPermissionResponse {
	t.Helper()
	q := c.Relationship(question)
	context, err := structpb.NewStruct(values)
	check(t, err)
	r, err := c.Permissions.CheckPermission(requestmeta.AddRequestHeaders(t.Context(), requestmeta.RequestDebugInformation),
		&v1.CheckPermissionRequest{Resource: q.Resource, Permission: q.Relation, Subject: q.Subject, Context: context})
	check(t, err)
	return r
}

func TestTraces(t *testing.T) {
	c := start(t,
		"doc:a#parent@folder:home", "folder:home#viewer@group:other#member", "folder:home#viewer@group:eng#member", "group:eng#member@user:ann",
		"doc:a#viewer@user:eve", "doc:a#banned@group:out#member", "group:out#member@user:eve",
		`doc:b#viewer@user:dan[office:{"limit":18}]`, `doc:c#parent@folder:home[office:{"limit":18}]`,
		"folder:top#viewer@user:ann[text]", "folder:low#parent@folder:top", "folder:low#viewer@user:ann",
		"folder:x#parent@folder:y", "folder:y#parent@folder:x")
	for _, test := range []struct {
		question string
		context  map[string]any
		want     string
	}{
		{"doc:a#view@user:ann", nil, `
+ doc:a#view
  - doc:a#viewer
  + folder:home#view
    + folder:home#viewer
      + group:eng#member
  - doc:a#banned`},
		{"doc:a#view@user:eve", nil, `
- doc:a#view
  + doc:a#viewer
  - folder:home#view
    - folder:home#viewer
      - group:other#member
      - group:eng#member
  + doc:a#banned
    + group:out#member`},
		{"doc:b#view@user:dan", nil, `
? doc:b#view [office: hour < limit is MISSING_SOME_CONTEXT map[limit:18] [hour]]
  ? doc:b#viewer [office: hour < limit is MISSING_SOME_CONTEXT map[limit:18] [hour]]
  - doc:b#banned`},
		{"doc:b#viewer@user:dan", map[string]any{"hour": 9, "limit": 1, "other": 1}, `
+ doc:b#viewer [office: hour < limit is TRUE map[hour:9 limit:18] []]`},
		{"doc:c#view@user:ann", map[string]any{"hour": 20}, `
- doc:c#view [office: hour < limit is FALSE map[hour:20 limit:18] []]
  - doc:c#viewer
  + folder:home#view
    + folder:home#viewer
      + group:eng#member
  - doc:c#banned`},
		// The check never came to the caveat that fails, so its trace must not fail either.
		{"folder:low#either@user:ann", map[string]any{"value": 7}, `
+ folder:low#either
  + folder:low#viewer
  ! folder:low#above`},
		{"folder:x#view@user:ann", nil, `
- folder:x#view
  - folder:x#viewer
  - folder:y#view
    - folder:y#viewer
    - folder:x#view again`},
	} {
		r := traced(t, c, test.question, test.context)
		if got := draw(r.DebugTrace.Check, ""); got != test.want || !strings.Contains(r.DebugTrace.SchemaUsed, "definition doc") {
			t.Errorf("%s: got%s\nwant%s", test.question, got, test.want)
		}
	}
}

func TestATraceIsCutShortAndKeepsItsAnswer(t *testing.T) {
	tuples := []string{"group:g100#member@user:ann", "doc:a#viewer@user:ann[expiration:2200-01-01T00:00:00Z]"}
	for i := range 100 {
		tuples = append(tuples, fmt.Sprintf("group:g%d#member@group:g%d#member", i, i+1))
		for j := range 30 {
			tuples = append(tuples, fmt.Sprintf("group:w%d#member@group:w%d#member", i, 30*i+j+1))
		}
	}
	c := start(t, tuples...)
	deep := draw(traced(t, c, "group:g0#member@user:ann", nil).DebugTrace.Check, "")
	if n := strings.Count(deep, "+ group"); n != 40 {
		t.Errorf("the deep trace has %d steps", n)
	}
	wide := draw(traced(t, c, "group:w0#member@user:ann", nil).DebugTrace.Check, "")
	if n, first := strings.Count(wide, "- group"), strings.Count(wide, "\n  - group"); n != 500 || first != 20 {
		t.Errorf("the wide trace has %d steps, and %d on its first level", n, first)
	}
	if r := traced(t, c, "doc:a#view@user:ann", nil); r.OptionalExpiresAt.AsTime().Year() != 2200 || r.DebugTrace.Check.OptionalExpiresAt == nil {
		t.Errorf("got %v", r)
	}

	q := c.Relationship("doc:a#view@user:ann")
	item := &v1.CheckBulkPermissionsRequestItem{Resource: q.Resource, Permission: q.Relation, Subject: q.Subject}
	_, err := c.Permissions.CheckBulkPermissions(t.Context(),
		&v1.CheckBulkPermissionsRequest{WithTracing: true, Items: slices.Repeat([]*v1.CheckBulkPermissionsRequestItem{item}, 1001)})
	nodetest.WantStatus(t, err, codes.InvalidArgument, "limit of 1000 checks with tracing")
}
