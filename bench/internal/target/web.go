package target

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"

	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// A Route is a way to check over HTTP.
type Route struct {
	Path    string
	Allowed string // the shortest response that allows

	subject string // the request's name for it
	action  func(permission string) any
	allow   any // the decision
}

// The routes.
var (
	AuthZEN = Route{
		Path: "/access/v1/evaluation", Allowed: `{"decision":true}`, subject: "subject", allow: true,
		action: func(permission string) any { return map[string]string{"name": permission} },
	}
	Authorize = Route{
		Path: "/v1/authorize", Allowed: `{"decision":"ALLOW"}`, subject: "principal", allow: "ALLOW",
		action: func(permission string) any { return permission },
	}
)

// Request returns the body that asks a question.
func (r Route) Request(q Question) ([]byte, error) {
	body := map[string]any{
		r.subject:  map[string]string{"type": q.Subject.Type, "id": q.Subject.ID},
		"resource": map[string]string{"type": q.Object.Type, "id": q.Object.ID},
		"action":   r.action(q.Permission),
	}
	if q.Context != nil {
		body["context"] = q.Context.AsMap()
	}
	return json.Marshal(body)
}

// Allows reads a response.
func (r Route) Allows(response []byte) (bool, error) {
	var body struct{ Decision any }
	if err := json.Unmarshal(response, &body); err != nil || body.Decision == nil {
		return false, fmt.Errorf("no decision in %q", response)
	}
	return body.Decision == r.allow, nil
}

// A Web calls a server's HTTP address.
type Web struct {
	http.Transport
	base   string
	header http.Header
}

// NewWeb returns a client that keeps a connection for each of its callers.
func NewWeb(a Address) *Web {
	w := &Web{
		Transport: http.Transport{MaxIdleConnsPerHost: math.MaxInt, DisableCompression: true, TLSClientConfig: a.TLS},
		base:      "http://" + a.HTTP, header: http.Header{"Authorization": {"Bearer " + a.Key}, "Content-Type": {"application/json"}},
	}
	if a.TLS != nil {
		w.base = "https://" + a.HTTP
	}
	if a.Tenant != "" {
		w.header.Set(protocol.TenantHeader, a.Tenant)
	}
	return w
}

// Post returns the body of a successful response.
func (w *Web) Post(ctx context.Context, path string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.base+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header = w.header
	response, err := w.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, text)
	}
	return text, errors.Join(err, response.Body.Close())
}
