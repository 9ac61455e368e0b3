package web

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"google.golang.org/grpc/metadata"

	"github.com/rosette-index/rosette/index"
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

func (d dialect) check(body []byte) error {
	if !d.sequence {
		return json.Unmarshal(body, new(jsontext.Value))
	}
	for values := jsontext.NewDecoder(bytes.NewBuffer(body)); ; {
		if _, err := values.ReadValue(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// guard reads no body until it knows the key, and passes on none that two JSON
// parsers could read differently.
func guard(s *service.Service, d dialect, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller, err := s.Authenticate(r.Header["Authorization"], r.Header[tenantHeader])
		if err != nil {
			d.fail(w, err)
			return
		}
		b := &body{hold: caller.BodyHold()}
		defer b.hold.Release()
		if err := b.fill(w, r, d); err != nil {
			d.fail(w, err)
			return
		}
		r.Body = b
		next.ServeHTTP(countedWriter{w, caller}, r)
	})
}

// AuthZEN demands that unknown fields be ignored.
var strict, lenient = json.RejectUnknownMembers(true), json.RejectUnknownMembers(false)

// A call is an HTTP request on its way to the gate.
type call struct{ *http.Request }

// take adds to the memory that the request holds.
func (c call) take(n int64) error { return c.Body.(*body).hold.Take(c.Context(), n) }

// context carries who makes the request and for which tenant, and any tenant that its body names.
func (c call) context(tenant string) (context.Context, error) {
	headers := passedOn(c.Context(), c.Request)
	headers["authorization"] = c.Header["Authorization"]
	if named := c.Header.Get(tenantHeader); named != "" && tenant != "" && named != tenant {
		return nil, service.Malformed("tenantId and the %s header name different tenants", protocol.TenantHeader)
	} else if tenant != "" {
		headers.Set(protocol.TenantHeader, tenant)
	}
	return metadata.NewOutgoingContext(c.Context(), headers), nil
}

func handle[Request, Response any](answer func(call, *Request) (Response, error), fields json.Options) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request Request
		if err := json.UnmarshalRead(r.Body, &request, fields, keepDigits); err != nil {
			fail(w, service.Malformed("the body does not fit this route: %v", err))
		} else if response, err := answer(call{r}, &request); err != nil {
			fail(w, err)
		} else {
			reply(w, http.StatusOK, response)
		}
	})
}
