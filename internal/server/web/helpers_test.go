package web_test

import (
	"encoding/json"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

const schema = `use expiration
caveat cleared(subject_level int, resource_level int) { subject_level >= resource_level }
caveat office(hour int) { hour < 18 }
definition user {}
definition group { relation member: user; }
definition project {
  relation editor: user | user:* | group#member | user with expiration | user with cleared | user with office
  permission update = editor
  permission task_create = editor
  // @sensitive
  permission destroy = editor
}`

// A site is a node with the schema and some tuples.
type site struct {
	*testing.T
	node *server.Node
}

func newSite(t *testing.T, tuples ...string) site {
	t.Parallel()
	s := site{t, nodetest.Start(t, server.Config{DecisionTTL: time.Minute})}
	c := nodetest.Connect(t, s.node, "")
	if c.MustLoad(schema); len(tuples) > 0 {
		c.MustLoad(strings.Join(tuples, "\n"))
	}
	return s
}

// post demands success.
func post[T any](s site, path, body string, headers ...string) (reply T) {
	s.Helper()
	code, text := nodetest.HTTP(s, s.node, "POST "+path, body, headers...)
	if code != http.StatusOK {
		s.Fatalf("%s %s: %d %s", path, body, code, text)
	}
	nodetest.Check(s, json.Unmarshal([]byte(text), &reply))
	return reply
}

func (s site) want(path, body, reply string, headers ...string) {
	s.Helper()
	var want any
	nodetest.Check(s, json.Unmarshal([]byte(reply), &want))
	if got := post[any](s, path, body, headers...); !reflect.DeepEqual(got, want) {
		s.Errorf("%s %s:\n got %v\nwant %v", path, body, got, want)
	}
}

// refuses demands a status, and a body that has only a code and a message.
func (s site) refuses(route, body string, status int, mention string, headers ...string) {
	s.Helper()
	code, text := nodetest.HTTP(s, s.node, route, body, headers...)
	var problem map[string]string
	if err := json.Unmarshal([]byte(text), &problem); err != nil || code != status || len(problem) != 2 || problem["code"] == "" || !strings.Contains(problem["message"], mention) {
		s.Errorf("%s %.200s: got %d %.300s, want %d about %q", route, body, code, text, status, mention)
	}
}
