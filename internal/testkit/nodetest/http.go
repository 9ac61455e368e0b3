package nodetest

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/rosette-index/rosette/internal/server"
)

// HTTP sends a request such as "POST /v1/check" to a node, and returns the status
// and the body. The headers are names and values, and replace the root key.
func HTTP(t testing.TB, node *server.Node, route, body string, headers ...string) (int, string) {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, "http://"+node.HTTPAddr+path, strings.NewReader(body))
	Check(t, err)
	request.Header.Set("Authorization", "Bearer "+node.Key)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	Check(t, err)
	reply, err := io.ReadAll(response.Body)
	Check(t, err)
	Check(t, response.Body.Close())
	return response.StatusCode, string(reply)
}
