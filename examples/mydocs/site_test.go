package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/client"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

const restarted = "no longer valid"

var (
	item     = regexp.MustCompile(`<li>(.*)</li>`)
	nextLink = regexp.MustCompile(`rel="next" href="(.*?)"`)
)

func start(t *testing.T, history time.Duration) *client.Client {
	t.Parallel()
	node := nodetest.Start(t, server.Config{Config: cluster.Config{History: history}})
	docs, err := os.ReadFile("docs.yaml")
	nodetest.Check(t, err)
	nodetest.Connect(t, node, "").MustLoad(string(docs))
	rosette, err := client.New(client.Config{Endpoints: []string{node.GRPCAddr}, Key: node.Key})
	nodetest.Check(t, err)
	t.Cleanup(func() { _ = rosette.Close() })
	return rosette
}

type page struct {
	code       int
	body, next string
	docs       []string
}

func get(rosette *client.Client, path string) page {
	reply := httptest.NewRecorder()
	site(rosette).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, path, nil))
	p := page{code: reply.Code, body: reply.Body.String()}
	for _, match := range item.FindAllStringSubmatch(p.body, -1) {
		p.docs = append(p.docs, match[1])
	}
	if match := nextLink.FindStringSubmatch(p.body); match != nil {
		p.next = match[1]
	}
	return p
}

func (p page) want(t *testing.T, code int, text string) {
	t.Helper()
	if p.code != code || !strings.Contains(p.body, text) {
		t.Fatalf("got %d %s\nwant %d and %q", p.code, p.body, code, text)
	}
}

func TestPagesHoldStillWhileTheListChanges(t *testing.T) {
	rosette := start(t, time.Hour)
	var got, want []string
	for query := "?"; query != ""; {
		p := get(rosette, "/users/alice"+query)
		p.want(t, http.StatusOK, "<p>12 in all")
		got, query = append(got, p.docs...), p.next
		_, err := rosette.Delete(t.Context(), "doc:report-01#parent@folder:reports", "doc:report-12#parent@folder:reports")
		nodetest.Check(t, err)
	}
	for i := range 12 {
		want = append(want, fmt.Sprintf("report-%02d", i+1))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	get(rosette, "/users/alice").want(t, http.StatusOK, "<p>10 in all")
}

func TestBadCursorStartsAgain(t *testing.T) {
	rosette := start(t, time.Hour)
	for _, query := range []string{"?cursor=nonsense", get(rosette, "/users/alice").next} {
		p := get(rosette, "/users/bob"+query)
		if p.want(t, http.StatusOK, restarted); !slices.Equal(p.docs, []string{"diary"}) {
			t.Errorf("%s: got %v", query, p.docs)
		}
	}
}

func TestExpiredCursorStartsAgain(t *testing.T) {
	rosette := start(t, 50*time.Millisecond)
	second := "/users/alice" + get(rosette, "/users/alice").next
	nodetest.Eventually(t, func() error {
		_, err := rosette.Touch(t.Context(), "doc:new#viewer@user:alice")
		if !strings.Contains(get(rosette, second).body, restarted) {
			return errors.Join(errors.New("the cursor has not expired"), err)
		}
		return err
	})
	get(rosette, second).want(t, http.StatusOK, "<p>13 in all")
}

func TestFailureIsNotAnEmptyList(t *testing.T) {
	rosette := start(t, time.Hour)
	get(rosette, "/users/nobody").want(t, http.StatusOK, "<p>0 in all")
	get(rosette, "/users/%3Cb%3E").want(t, http.StatusNotFound, "no such user")
	nodetest.Check(t, rosette.Close())
	get(rosette, "/users/alice").want(t, http.StatusServiceUnavailable, "cannot be listed")
}
