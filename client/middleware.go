package client

import (
	"log/slog"
	"net/http"
)

// Middleware lets a request through only if the answer to its question is yes.
//
// It replies 401 if the question has no subject, 403 to a denial or to an id that
// no tuple could have, and 503 if it gets no answer. It tells the requester no
// more than that, and logs the cause of a 503 with slog.
func (c *Client) Middleware(question func(*http.Request) Question, opts ...Option) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			code := http.StatusUnauthorized
			if q := question(r); q.Subject != "" {
				switch allowed, err := c.Check(r.Context(), q.Object, q.Permission, q.Subject, opts...); {
				case allowed:
					next.ServeHTTP(w, r)
					return
				case err == nil || hasReason(err, "MALFORMED", "OVER_LIMIT", "WILDCARD"):
					code = http.StatusForbidden
				default:
					slog.ErrorContext(r.Context(), "rosette: a check failed", "error", err)
					code = http.StatusServiceUnavailable
				}
			}
			http.Error(w, http.StatusText(code), code)
		})
	}
}
