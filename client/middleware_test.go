package client_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/client"
)

func TestMiddleware(t *testing.T) {
	s := newSite(t, annViewsA)
	up, down := s.other, s.connect(client.Config{}, s.proxy(failing))
	for _, test := range []struct {
		name, object, subject string
		client                *client.Client
		opts                  []client.Option
		want                  int
	}{
		{"allowed", "doc:a", "user:ann", up, nil, http.StatusTeapot},
		{"denied", "doc:a", "user:bob", up, nil, http.StatusForbidden},
		{"anonymous", "doc:a", "", up, nil, http.StatusUnauthorized},
		{"bad id", "doc:a b", "user:ann", up, nil, http.StatusForbidden},
		{"long id", "doc:" + strings.Repeat("a", 2000), "user:ann", up, nil, http.StatusForbidden},
		{"wildcard", "doc:a", "user:*", up, nil, http.StatusForbidden},
		{"bad bound", "doc:a", "user:ann", up, []client.Option{client.AtLeast("soon")}, http.StatusServiceUnavailable},
		{"no node", "doc:a", "user:ann", down, nil, http.StatusServiceUnavailable},
	} {
		guard := test.client.Middleware(func(*http.Request) client.Question {
			return client.Question{Object: test.object, Permission: "view", Subject: test.subject}
		}, test.opts...)
		reply := httptest.NewRecorder()
		guard(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, http.StatusText(http.StatusTeapot), http.StatusTeapot)
		})).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/", nil))
		if reply.Code != test.want || reply.Body.String() != http.StatusText(test.want)+"\n" {
			t.Errorf("%s: got %d %q, want %d", test.name, reply.Code, reply.Body, test.want)
		}
	}
}
