package web

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"time"

	"go.opentelemetry.io/otel/propagation"
	"google.golang.org/grpc"

	"github.com/rosette-index/rosette/internal/server/rpc"
)

// In canonical form, so that looking for them allocates nothing.
const (
	requestIDHeader = "X-Request-Id"
	traceHeader     = "Traceparent"
)

// Observe gives a request's id and trace to the calls that are made for it, sends
// the id back, and at the debug level logs the request.
func Observe(next http.Handler, logger *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header[traceHeader] != nil {
			r = r.WithContext(propagation.TraceContext{}.Extract(r.Context(), propagation.HeaderCarrier(r.Header)))
		}
		given, logged := r.Header[requestIDHeader], logger.Enabled(r.Context(), slog.LevelDebug)
		if given == nil && !logged {
			next.ServeHTTP(w, r)
			return
		}
		id, began, answer := rpc.RequestID(given), time.Now(), &statusWriter{w, http.StatusOK}
		w.Header().Set(requestIDHeader, id)
		next.ServeHTTP(answer, r.WithContext(rpc.WithRequestID(r.Context(), id)))
		logger.Debug("HTTP request", "request_id", id, "method", r.Method, "path", r.URL.Path, "status", answer.status, "took", time.Since(began))
	})
}

// A statusWriter notes a response's status.
type statusWriter struct {
	http.ResponseWriter
	status int
}

func (w *statusWriter) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap lets a stream be flushed.
func (w *statusWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// identifyFailure sends back an id for a request that came without one: that under
// which the gRPC server knows the failure, if it got so far.
func identifyFailure(w http.ResponseWriter, err error) {
	if w.Header()[requestIDHeader] == nil {
		w.Header().Set(requestIDHeader, cmp.Or(rpc.FailedRequestID(rpc.Status(err)), rpc.RequestID(nil)))
	}
}

func unaryOnward(ctx context.Context, method string, request, response any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	return invoke(rpc.Onward(ctx), method, request, response, conn, options...)
}

func streamOnward(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
	return open(rpc.Onward(ctx), desc, conn, method, options...)
}
