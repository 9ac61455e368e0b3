package web

import (
	"cmp"
	"log/slog"
	"net/http"
	"time"

	"github.com/rosette-index/rosette/internal/server/rpc"
)

// In canonical form, so that looking for it allocates nothing.
const requestIDHeader = "X-Request-Id"

// Observe gives a request's id to the calls that are made for it, sends
// the id back, and at the debug level logs the request.
func Observe(next http.Handler, logger *slog.Logger) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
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
// which the gate knows the failure, if it got so far.
func identifyFailure(w http.ResponseWriter, err error) {
	if w.Header()[requestIDHeader] == nil {
		w.Header().Set(requestIDHeader, cmp.Or(rpc.FailedRequestID(rpc.Status(err)), rpc.RequestID(nil)))
	}
}
