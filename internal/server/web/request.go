package web

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/weigh"
	"github.com/rosette-index/rosette/internal/wire/protocol"
)

const maxBodySize = 16 << 20

// A dialect is how a route reads bodies and writes refusals.
type dialect struct {
	weigh.Form
	fail     func(http.ResponseWriter, error)
	sequence bool // a body is any number of JSON values
}

// errBodyTooLarge is the one refusal whose HTTP status does not follow from its code.
var errBodyTooLarge error = &index.Error{Reason: index.OverLimit, Message: fmt.Sprintf("the body is over the limit of %d bytes", maxBodySize)}

// check refuses a body that is not JSON, or that two parsers could read differently.
func (d dialect) check(body []byte) error {
	if len(body) == 0 || jsontext.Value(body).IsValid() {
		return nil
	} else if !d.sequence {
		return notJSON(json.Unmarshal(body, new(jsontext.Value))) // which says why
	}
	for values := jsontext.NewDecoder(bytes.NewBuffer(body)); ; {
		if _, err := values.ReadValue(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return notJSON(err)
		}
	}
}

// guard reads no body until it knows the key, and passes on none that it has not weighed.
func guard(s *service.Service, d dialect, next route) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller, err := s.Authenticate(r.Header["Authorization"], r.Header[tenantHeader])
		if err != nil {
			d.fail(w, err)
			return
		}
		b := &body{hold: caller.BodyHold()}
		defer b.hold.Release()
		if err := b.fill(w, r, d.Form); err != nil {
			d.fail(w, err)
			return
		}
		next(countedWriter{w, caller}, call{r, b})
	})
}

// AuthZEN demands that unknown fields be ignored.
var strict, lenient = json.JoinOptions(keepDigits, json.RejectUnknownMembers(true)), keepDigits

// A call is an HTTP request on its way to the gate.
type call struct {
	*http.Request
	body *body
}

// A route answers the calls that the guard lets through.
type route func(http.ResponseWriter, call)

// take adds to the memory that the request holds.
func (c call) take(n int64) error { return c.body.hold.Take(c.Context(), n) }

// context carries who makes the request and for which tenant, and any tenant that its body names.
func (c call) context(tenant string) (context.Context, error) {
	headers := passedOn(c.Request)
	if named := c.Header.Get(tenantHeader); named != "" && tenant != "" && named != tenant {
		return nil, service.Malformed("tenantId and the %s header name different tenants", protocol.TenantHeader)
	} else if tenant != "" {
		headers.Set(protocol.TenantHeader, tenant)
	}
	return rpc.WithHeaders(c.Context(), headers), nil
}

// handle returns a route that decodes its own body. Decoding refuses all that
// [dialect.check] does, so a good body is parsed only once.
func handle[Request, Response any](answer func(call, *Request) (Response, error), options json.Options) route {
	return func(w http.ResponseWriter, c call) {
		var request Request
		if err := json.Unmarshal(c.body.text, &request, options); err != nil {
			fail(w, cmp.Or(dialect{}.check(c.body.text), service.Malformed("the body does not fit this route: %v", err)))
		} else if response, err := answer(c, &request); err != nil {
			fail(w, err)
		} else {
			reply(w, http.StatusOK, &response)
		}
	}
}

// transcode returns the guarded handler of routes that grpc-gateway has generated.
func transcode(s *service.Service, d dialect, generated http.Handler) http.Handler {
	return guard(s, d, func(w http.ResponseWriter, c call) {
		if err := d.check(c.body.text); err != nil {
			d.fail(w, err)
			return
		}
		r := c.WithContext(rpc.WithHeaders(c.Context(), passedOn(c.Request)))
		r.Body = io.NopCloser(bytes.NewReader(c.body.text))
		generated.ServeHTTP(w, r)
	})
}
