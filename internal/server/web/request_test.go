package web_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

const (
	ann      = `{"type":"user","id":"ann"}`
	apollo   = `{"type":"project","id":"apollo"}`
	annEdits = "project:apollo#editor@user:ann"
)

// Each of these is allowed as it stands.
var requests = map[string]string{
	"/v1/check":                  `{"object":"project:apollo","permission":"update","subject":"user:ann"}`,
	"/v1/objects":                `{"objectType":"project","permission":"update","subject":"user:ann"}`,
	"/v1/authorize":              `{"principal":` + ann + `,"action":"project:update","resource":` + apollo + `}`,
	"/v1/authorize/batch":        `{"principal":` + ann + `,"checks":[{"action":"project:update","resource":` + apollo + `}]}`,
	"/access/v1/evaluation":      `{"subject":` + ann + `,"action":{"name":"update"},"resource":` + apollo + `}`,
	"/access/v1/evaluations":     `{"subject":` + ann + `,"action":{"name":"update"},"resource":` + apollo + `}`,
	"/access/v1/search/subject":  `{"subject":{"type":"user"},"action":{"name":"update"},"resource":` + apollo + `}`,
	"/access/v1/search/resource": `{"subject":` + ann + `,"action":{"name":"update"},"resource":{"type":"project"}}`,
}

func TestBadRequestsAreRefusedWithTheCause(t *testing.T) {
	s := newSite(t, annEdits)
	for path, good := range requests {
		post[any](s, path, good)
		route, open := "POST "+path, strings.TrimSuffix(good, "}")
		s.refuses(route, open, http.StatusBadRequest, "not valid JSON")
		s.refuses(route, good+good, http.StatusBadRequest, "not valid JSON")
		s.refuses(route, open+`,"context":{},"context":{}}`, http.StatusBadRequest, "duplicate")
		s.refuses(route, open+`,"context":{"a":1,"\u0061":2}}`, http.StatusBadRequest, "duplicate")
		s.refuses(route, open+`,"extension":1,"extension":2}`, http.StatusBadRequest, "duplicate")
		s.refuses(route, open+`,"extension":[{"a":1,"a":2}]}`, http.StatusBadRequest, "duplicate")
		s.refuses(route, open+",\"extension\":\"\xff\"}", http.StatusBadRequest, "UTF-8")
		s.refuses(route, open+",\"context\":{\"a\":\"\xff\"}}", http.StatusBadRequest, "UTF-8")
		s.refuses(route, open+`,"context":{"a":`+strings.Repeat("[", 20_000)+strings.Repeat("]", 20_000)+"}}", http.StatusBadRequest, "depth")
		s.refuses(route, open+`,"context":{"a":"`+strings.Repeat("x", 1<<20)+`"}}`, http.StatusBadRequest, "limit")
		s.refuses(route, open+`,"context":7}`, http.StatusBadRequest, "")
		s.refuses(route, "", http.StatusBadRequest, "")
		s.refuses(route, "null", http.StatusBadRequest, "")
		s.refuses(route, good+strings.Repeat(" ", 16<<20), http.StatusRequestEntityTooLarge, "limit of 16777216 bytes")
		s.refuses(route, strings.Replace(good, "update", "launch", 1), http.StatusBadRequest, "launch")
		s.refuses(route, good, http.StatusUnauthorized, "no key", "Authorization", "")
		s.refuses(route, good, http.StatusUnauthorized, "not valid", "Authorization", "Bearer guess")
		if strings.HasPrefix(path, "/v1/") {
			s.refuses(route, open+`,"consistancy":"fresh"}`, http.StatusBadRequest, "consistancy")
		} else {
			post[any](s, path, open+`,"extension":1}`)
		}
	}
	s.refuses("POST /v1/nothing", "{}", http.StatusNotFound, "/v1/nothing")
	s.refuses("GET /v1/authorize", "", http.StatusNotFound, "GET /v1/authorize")
}

func TestAnIDIsNeverReadAsMore(t *testing.T) {
	s := newSite(t, "project:apollo#editor@group:eng#member", "project:apollo#editor@user:*")
	for _, subject := range []string{`{"type":"group","id":"eng#member"}`, `{"type":"user","id":"*"}`, `{"type":"user:a","id":"b"}`, `{"type":"user"}`} {
		s.refuses("POST /v1/authorize", strings.Replace(requests["/v1/authorize"], ann, subject, 1), http.StatusBadRequest, "principal")
		s.refuses("POST /access/v1/evaluation", strings.Replace(requests["/access/v1/evaluation"], ann, subject, 1), http.StatusBadRequest, "subject")
	}
}

func TestDocumentsNeedNoKey(t *testing.T) {
	s := newSite(t)
	for path, mention := range map[string]string{
		"/openapi.json":                      `"/v1/filter"`,
		"/.well-known/authzen-configuration": `"access_evaluation_endpoint":"http://` + s.node.HTTPAddr + `/access/v1/evaluation"`,
	} {
		if code, body := nodetest.HTTP(t, s.node, "GET "+path, "", "Authorization", ""); code != http.StatusOK || !strings.Contains(body, mention) {
			t.Errorf("%s: %d %.300s", path, code, body)
		}
	}
}
