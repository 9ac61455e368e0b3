package web_test

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

func TestProfilesAreForTheRootKeyAlone(t *testing.T) {
	s := newSite(t)
	admin := post[struct{ Secret string }](s, "/v1/keys", `{"role":"ROLE_ADMIN"}`).Secret
	for _, name := range []string{"", "heap", "profile", "trace"} {
		s.refuses("GET /debug/pprof/"+name, "", http.StatusUnauthorized, "no key", "Authorization", "")
		s.refuses("GET /debug/pprof/"+name, "", http.StatusForbidden, "root", "Authorization", "Bearer "+admin)
	}
	if code, body := nodetest.HTTP(t, s.node, "GET /debug/pprof/goroutine?debug=1", ""); code != http.StatusOK || !strings.Contains(body, "goroutine profile") {
		t.Errorf("the root key got %d %.200s", code, body)
	}
	if code, body := nodetest.HTTP(t, s.node, "GET /debug/pprof/cmdline", ""); code != http.StatusNotFound || strings.Contains(body, os.Args[0]) {
		t.Errorf("the command line is served: %d %s", code, body)
	}
}
