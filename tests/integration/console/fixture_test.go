//go:build integration

package console_test

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const schema = `use expiration
caveat office(hour int) { hour < 18 }
definition user {}
definition team {
  relation member: user | team#member
}
definition doc {
  // @privileged
  relation owner: user
  relation viewer: user | user:* | team#member | user with expiration | user with office
  relation reviewer: team#member
  relation banned: user
  permission view = (viewer + owner) - banned
  permission sign = viewer & owner
  permission comment = viewer & reviewer
}`

const (
	reader = rosettev1.Role_ROLE_READER
	writer = rosettev1.Role_ROLE_WRITER
	admin  = rosettev1.Role_ROLE_ADMIN
)

// A fixture is a node of its own, and a tab to look at it in.
type fixture struct {
	*tab
	node   *server.Node
	client nodetest.Client
}

// newFixture has, at revision 1, a plan that Ann and 70 others may view through two teams.
func newFixture(t *testing.T) *fixture {
	node := nodetest.Start(t, server.Config{})
	f := &fixture{newTab(t), node, nodetest.Connect(t, node, "")}
	tuples := []string{"doc:plan#viewer@team:eng#member", "team:eng#member@team:db#member", "team:db#member@user:ann"}
	for i := range 70 {
		tuples = append(tuples, fmt.Sprint("team:eng#member@user:u", i))
	}
	f.write(&rosettev1.Entry{Schema: schema, Touch: tuples})
	return f
}

func (f *fixture) write(entry *rosettev1.Entry) {
	f.t.Helper()
	_, err := f.client.Changelog.Write(f.t.Context(), &rosettev1.WriteRequest{Entry: entry})
	check(f.t, err)
}

func (f *fixture) key(role rosettev1.Role) string {
	f.t.Helper()
	made, err := f.client.Keys.CreateKey(f.t.Context(), &rosettev1.CreateKeyRequest{Role: role})
	check(f.t, err)
	return made.Secret
}

// signIn opens the node's own address, and gives the form a key.
func (f *fixture) signIn(key string) {
	f.t.Helper()
	f.do(chromedp.Navigate("http://" + f.node.HTTPAddr))
	f.fill("API key", key)
	f.click("Sign in")
	f.see("Sign out")
}
