package web_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/cases"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

type found struct {
	Page struct {
		NextToken string `json:"next_token"`
		Count     int
	}
	Results []map[string]string
}

func (f found) sorted() (all []string) {
	for _, r := range f.Results {
		all = append(all, fmt.Sprint(r))
	}
	slices.Sort(all)
	return all
}

func TestInteropCases(t *testing.T) {
	t.Parallel()
	read := func(name string) []byte {
		b, err := os.ReadFile(filepath.Join(cases.Dir(t), "authzen", name))
		nodetest.Check(t, err)
		return b
	}
	data, s := read("search-data.jsonl"), site{t, nodetest.Start(t, server.Config{})}
	nodetest.Connect(t, s.node, "").MustLoad(string(data))
	ran := 0
	for _, kind := range []string{"action", "resource", "subject"} {
		var file struct {
			Evaluation []struct {
				Request  json.RawMessage
				Expected found
			}
		}
		nodetest.Check(t, json.Unmarshal(read("search-"+kind+".json"), &file))
		for _, c := range file.Evaluation {
			path, request := "/access/v1/search/"+kind, string(c.Request)
			var paged found
			for more := true; more; more = paged.Page.NextToken != "" {
				page := post[found](s, path, fmt.Sprintf(`{"page":{"limit":2,"token":%q},%s`, paged.Page.NextToken, request[1:]))
				if paged.Page, paged.Results = page.Page, append(paged.Results, page.Results...); len(page.Results) > 2 || page.Page.Count != len(page.Results) {
					t.Errorf("%s: the page is %+v", request, page)
				}
			}
			if whole, want := post[found](s, path, request).sorted(), c.Expected.sorted(); !slices.Equal(whole, want) || !slices.Equal(paged.sorted(), want) {
				t.Errorf("%s:\n whole %v\n paged %v\n want %v", request, whole, paged.sorted(), want)
			}
			ran++
		}
	}
	if ran != 198 {
		t.Errorf("ran %d cases, want 198", ran)
	}
}

func TestPropertiesFeedCaveats(t *testing.T) {
	s := newSite(t, annEdits+"[cleared]", "project:gemini#editor@user:ann[office]")
	for _, c := range []struct{ project, subject, resource, context, want string }{
		{"apollo", `{"level":3}`, `{"level":2}`, `{}`, `{"decision":true}`},
		{"apollo", `{"level":1}`, `{"level":2}`, `{}`, `{"decision":false}`},
		{"apollo", `{}`, `{"level":2,"subject_level":9}`, `{}`, `{"decision":false,"context":{"missing":["subject_level"]}}`},
		{"gemini", `{"hour":9}`, `{}`, `{}`, `{"decision":true}`},
		{"gemini", `{"hour":9}`, `{}`, `{"hour":20}`, `{"decision":false}`},
		{"gemini", `{"hour":9}`, `{"hour":10}`, `{}`, `{"decision":false,"context":{"missing":["hour"]}}`},
	} {
		s.want("/access/v1/evaluation", fmt.Sprintf(
			`{"subject":{"type":"user","id":"ann","properties":%s},"resource":{"type":"project","id":%q,"properties":%s},"action":{"name":"update"},"context":%s}`,
			c.subject, c.project, c.resource, c.context), c.want)
	}
}

func TestEvaluations(t *testing.T) {
	s := newSite(t, annEdits)
	const (
		path          = "/access/v1/evaluations"
		allowed       = `{}`
		denied        = `{"subject":{"type":"user","id":"bob"}}`
		yes, no, both = `{"decision":true}`, `{"decision":false}`, allowed + "," + denied
	)
	request := func(semantic, list string) string {
		return fmt.Sprintf(`{"options":{"evaluations_semantic":%q},"evaluations":[%s],%s`, semantic, list, requests[path][1:])
	}
	list := func(outcomes ...string) string { return `{"evaluations":[` + strings.Join(outcomes, ",") + `]}` }
	s.want(path, request("", both+","+both), list(yes, no, yes, no))
	s.want(path, request("deny_on_first_deny", both+","+both), list(yes, no))
	s.want(path, request("permit_on_first_permit", denied+","+both), list(no, yes))
	s.want(path, request("execute_all", `{"resource":{"id":"x"}},`+both),
		list(`{"decision":false,"context":{"error":{"status":400,"message":"resource needs a type"}}}`, yes, no))
	s.want(path, request("", ""), yes)
	s.refuses("POST "+path, `{"context":{"a":"`+strings.Repeat("x", 1<<20)+`"},`+request("", both)[1:], http.StatusBadRequest, "the limit is")
	s.refuses("POST "+path, request("majority", both), http.StatusBadRequest, "majority")
	s.refuses("POST "+path, request("", strings.Repeat("{},", 1000)+"{}"), http.StatusBadRequest, "1000 evaluations")
	s.refuses("POST "+path, request("", both), http.StatusBadRequest, "token", "rosette-consistency", "nonsense")
}

func TestSearchSaysWhenAWildcardGrants(t *testing.T) {
	const path = "/access/v1/search/subject"
	newSite(t, annEdits, "project:apollo#editor@user:*").want(path, requests[path],
		`{"page":{"next_token":"","count":1,"total":1},"context":{"wildcard":{"except":[]}},"results":[`+ann+`]}`)
}
