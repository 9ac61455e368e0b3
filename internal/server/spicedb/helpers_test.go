package spicedb_test

import (
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// tests/integration/spicedb compares answers with SpiceDB's. These tests are for what
// has no counterpart there.

const schema = `use expiration
caveat office(hour int, limit int) { hour<limit }
caveat text(value string) { value != "" }
definition user {}
definition group { relation member: user | group#member; }
definition folder {
  relation parent: folder
  relation viewer: user | group#member | user with text
  permission view = viewer + parent->view
  permission above = parent->view
  permission either = viewer + above
}
definition doc {
  relation parent: folder | folder with office
  relation viewer: user | user with office | user with expiration | user with text
  relation banned: group#member
  permission view = viewer + parent->view - banned
}`

var check = nodetest.Check

func start(t *testing.T, tuples ...string) nodetest.Client {
	t.Parallel()
	c := nodetest.Connect(t, nodetest.Start(t, server.Config{}), "")
	if c.MustLoad(schema); len(tuples) > 0 {
		c.MustLoad(strings.Join(tuples, "\n"))
	}
	return c
}
