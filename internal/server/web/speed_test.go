//go:build !race

// The race detector empties pools at random, and so adds allocations.

package web_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// It counts what the whole process allocates, so it is not parallel. What the client
// and net/http take is found by asking a server that returns a constant.
func TestACheckAllocatesLittle(t *testing.T) {
	node := nodetest.Start(t, server.Config{AuditSample: service.DefaultAuditSample})
	c := nodetest.Connect(t, node, "")
	c.MustLoad(schema)
	c.MustLoad(annEdits)
	_, key, err := node.Keys.Create(t.Context(), "default", catalog.Reader, "", index.Author{})
	nodetest.Check(t, err)
	constant := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", "application/json")
		_, _ = io.WriteString(w, `{"decision":true}`)
	}))
	defer constant.Close()
	allocations := func(address, path string) float64 {
		to := &server.Node{HTTPAddr: address, Key: key}
		return testing.AllocsPerRun(1000, func() {
			if code, reply := nodetest.HTTP(t, to, "POST "+path, requests[path]); code != http.StatusOK {
				t.Fatalf("%s: %d %s", path, code, reply)
			}
		})
	}
	for path, most := range map[string]float64{"/access/v1/evaluation": 66, "/v1/authorize": 76, "/v1/check": 185} {
		if n := allocations(node.HTTPAddr, path) - allocations(constant.Listener.Addr().String(), path); n > most {
			t.Errorf("%s allocates %v times more than a constant reply, and may %v", path, n, most)
		}
	}
}
