package rpc

import (
	"context"
	"crypto/rand"
	"strings"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/status"
)

// RequestIDHeader ties a request to the lines that are logged about it.
const RequestIDHeader = "x-request-id"

// RequestID returns the id in the values of a request's header, if there is one
// that can be passed on and logged, or else a new one.
func RequestID(given []string) string {
	const longest = 128
	if len(given) == 1 && given[0] != "" && len(given[0]) <= longest &&
		!strings.ContainsFunc(given[0], func(r rune) bool { return r < ' ' || r > '~' }) {
		return given[0]
	}
	return rand.Text()
}

type requestIDKey struct{}

// WithRequestID returns a context whose calls are known by an id, here and on other nodes.
func WithRequestID(ctx context.Context, id string) context.Context {
	return context.WithValue(ctx, requestIDKey{}, id)
}

func requestIDOf(ctx context.Context) string {
	id, _ := ctx.Value(requestIDKey{}).(string)
	return id
}

// FailedRequestID returns the id among a failure's details, or nothing.
func FailedRequestID(s *status.Status) string {
	return detailOf[*errdetails.RequestInfo](s).GetRequestId()
}

// identified adds an id to a failure, unless a node that it came from has.
func identified(s *status.Status, id string) *status.Status {
	if FailedRequestID(s) == "" {
		if detailed, err := s.WithDetails(&errdetails.RequestInfo{RequestId: id}); err == nil {
			return detailed
		}
	}
	return s
}

// detailOf returns a status's first detail of a type, or nil.
func detailOf[D any](s *status.Status) (none D) {
	for _, detail := range s.Details() {
		if found, ok := detail.(D); ok {
			return found
		}
	}
	return none
}
