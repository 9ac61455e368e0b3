package server_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const vaultSchema = `definition user {}
definition vault {
  // @privileged
  relation owner: user
  relation visitor: user
  // @sensitive
  permission open = owner + visitor
  permission see = visitor
}`

func TestEverySensitiveDecisionIsRecorded(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	c := connect(t, node, "")
	c.MustLoad(vaultSchema)
	c.MustLoad("vault:v#visitor@user:ann")
	const (
		native = `"object":"vault:v","subject":"user:ann"`
		zedded = `"resource":{"objectType":"vault","objectId":"v"},"permission":"open"`
		ann    = `"subject":{"object":{"objectType":"user","objectId":"ann"}}`
		listed = `"objectType":"vault","permission":"open","subject":"user:ann"`
		zen    = `{"subject":{"type":"user","id":"ann"},"resource":{"type":"vault","id":"v"},"action":{"name":"open"}}`
	)
	routes := map[string]string{
		"/v1/check":                  `{` + native + `,"permission":"open"}`,
		"/v1/check/batch":            `{"questions":[{` + native + `,"permission":"open"}]}`,
		"/v1/explain":                `{` + native + `,"permission":"open"}`,
		"/v1/permissions":            `{` + native + `}`,
		"/v1/objects":                `{` + listed + `}`,
		"/v1/filter":                 `{` + listed + `,"ids":["v"]}`,
		"/v1/subjects":               `{"object":"vault:v","permission":"open","subjectType":"user"}`,
		"/v1/authorize":              `{"principal":{"type":"user","id":"ann"},"action":"open","resource":{"type":"vault","id":"v"}}`,
		"/v1/permissions/check":      `{` + zedded + `,` + ann + `}`,
		"/v1/permissions/checkbulk":  `{"items":[{` + zedded + `,` + ann + `}]}`,
		"/v1/permissions/expand":     `{` + zedded + `}`,
		"/v1/permissions/subjects":   `{` + zedded + `,"subjectObjectType":"user"}`,
		"/v1/permissions/resources":  `{"resourceObjectType":"vault","permission":"open",` + ann + `}`,
		"/access/v1/evaluation":      zen,
		"/access/v1/search/subject":  zen,
		"/access/v1/search/resource": zen,
		"/access/v1/search/action":   zen,
	}
	c.Want("vault:v#see@user:ann", nil, index.Allowed)
	for route, body := range routes {
		if code, text := nodetest.HTTP(t, node, "POST "+route, body, "rosette-reason", route, "X-Forwarded-For", "10.6.6.6"); code != http.StatusOK {
			t.Fatalf("%s: %d %s", route, code, text)
		}
	}
	nodetest.Eventually(t, func() error {
		for _, r := range c.Records(&rosettev1.AuditFilter{Kind: "decision"}) {
			if delete(routes, r.Author.Reason); r.Author.Key != "root" || r.Author.Address != "127.0.0.1" || r.Revision != 2 || r.Items[0].Relation == "see" {
				t.Fatalf("a record is %v", r)
			}
		}
		if len(routes) > 0 {
			return fmt.Errorf("there is no record of %v", routes)
		}
		return nil
	})
}

func TestSampledDecisionsAreWrittenBeforeANodeStops(t *testing.T) {
	t.Parallel()
	config := server.Config{Config: cluster.Config{Dir: t.TempDir()}, AuditSample: 1}
	node := nodetest.Start(t, config)
	c := connect(t, node, "")
	token := c.MustLoad(vaultSchema)
	c.Want("vault:v#see@user:ann", nil, index.Denied)
	check(t, node.Close())
	c = connect(t, nodetest.Start(t, config), "")
	if got := c.Records(&rosettev1.AuditFilter{Subject: "user:ann"}); len(got) != 1 || got[0].Items[0].Action != "denied" {
		t.Errorf("the records are %v", got)
	}
	if r, err := c.Schemas.ReadSchema(t.Context(), &v1.ReadSchemaRequest{}); r.GetReadAt().GetToken() != token {
		t.Errorf("a decision made a revision: %v, %v", r, err)
	}
}

func TestAPrivilegedGrantWaitsWhicheverWayItCame(t *testing.T) {
	t.Parallel()
	node := start(t, cluster.Config{})
	root := connect(t, node, "")
	root.MustLoad(vaultSchema)
	keyBy := func(maker nodetest.Client, role rosettev1.Role) (nodetest.Client, string) {
		r, err := maker.Keys.CreateKey(t.Context(), &rosettev1.CreateKeyRequest{Role: role})
		check(t, err)
		return dial(t, remote.Target{Endpoint: node.GRPCAddr, Key: r.Secret}), r.Secret
	}
	proposer, secret := keyBy(root, rosettev1.Role_ROLE_ADMIN)
	puppet, _ := keyBy(proposer, rosettev1.Role_ROLE_ADMIN)
	approver, _ := keyBy(root, rosettev1.Role_ROLE_WRITER)
	post := func(route, body string) {
		if code, text := nodetest.HTTP(t, node, "POST "+route, body, "Authorization", "Bearer "+secret); code == http.StatusOK || !strings.Contains(text, "waits as proposal") {
			t.Errorf("%s: %d %s", route, code, text)
		}
	}
	grant := func(user string) string {
		return `{"resource":{"objectType":"vault","objectId":"v"},"relation":"owner","subject":{"object":{"objectType":"user","objectId":"` + user + `"}}}`
	}
	post("/v1/write", `{"entry":{"touch":["vault:v#owner@user:u0"]}}`)
	post("/v1/relationships/write", `{"updates":[{"operation":"OPERATION_CREATE","relationship":`+grant("u1")+`}]}`)
	post("/v1/relationships/importbulk", `{"relationships":[`+grant("u2")+`]}`)
	post("/v1/experimental/relationships/bulkimport", `{"relationships":[`+grant("u3")+`]}`)
	if _, err := proposer.Load("vault:v#owner@user:u4"); err == nil {
		t.Error("an import was applied")
	}
	post("/v1/schema/write", fmt.Sprintf(`{"schema":%q}`, strings.Replace(vaultSchema, "@privileged", "", 1)))

	waiting, err := approver.Review.ListProposals(t.Context(), &rosettev1.ListProposalsRequest{})
	if check(t, err); len(waiting.Proposals) != 6 {
		t.Fatalf("these wait: %v", waiting)
	}
	decide := func(c nodetest.Client, i int, approve bool) error {
		_, err := c.Review.DecideProposal(t.Context(), &rosettev1.DecideProposalRequest{Id: waiting.Proposals[i].Id, Approve: approve})
		return err
	}
	for i := range 5 {
		question := fmt.Sprint("vault:v#open@user:u", i)
		wantStatus(t, decide(proposer, i, true), codes.PermissionDenied, "another key")
		wantStatus(t, decide(puppet, i, true), codes.PermissionDenied, "another key")
		root.Want(question, zed.FullyConsistent(), index.Denied)
		check(t, decide(approver, i, i > 0))
		root.Want(question, zed.FullyConsistent(), map[bool]index.Access{true: index.Allowed}[i > 0])
		wantStatus(t, decide(approver, i, true), codes.NotFound, "no proposal")
	}
	wantStatus(t, decide(approver, 5, true), codes.PermissionDenied, "by an admin")
	proposer.MustLoad(`{"delete":["vault:v#owner@user:u1"]}`) // a revocation never waits
	root.Want("vault:v#open@user:u1", zed.FullyConsistent(), index.Denied)
}
