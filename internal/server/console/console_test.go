package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/server/console"
)

func get(path string) *httptest.ResponseRecorder {
	mux, w := http.NewServeMux(), httptest.NewRecorder()
	console.Register(mux)
	mux.ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w
}

func TestFilesComeWithAStrictPolicy(t *testing.T) {
	for name, kind := range map[string]string{"": "text/html", "main.js": "text/javascript", "style/theme.css": "text/css", "icon.svg": "image/svg+xml"} {
		w := get(console.Path + name)
		for _, want := range [][2]string{
			{"Content-Type", kind},
			{"Content-Security-Policy", "default-src 'none'"},
			{"Content-Security-Policy", "frame-ancestors 'none'"},
			{"Content-Security-Policy", "require-trusted-types-for 'script'"},
			{"X-Content-Type-Options", "nosniff"},
			{"Referrer-Policy", "no-referrer"},
		} {
			if got := w.Header().Get(want[0]); w.Code != http.StatusOK || !strings.Contains(got, want[1]) || strings.Contains(got, "unsafe") {
				t.Errorf("%q: got %d with %s %q, want %q", name, w.Code, want[0], got, want[1])
			}
		}
	}
}

func TestOtherPaths(t *testing.T) {
	for _, path := range []string{"/", "/console"} {
		if to := get(path).Header().Get("Location"); to != console.Path {
			t.Errorf("%s leads to %q", path, to)
		}
	}
	for _, path := range []string{"/other", "/console/none.js", "/console/pages/"} {
		if code := get(path).Code; code != http.StatusNotFound {
			t.Errorf("%s: got %d", path, code)
		}
	}
}
