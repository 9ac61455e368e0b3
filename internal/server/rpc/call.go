package rpc

import (
	"context"
	"log/slog"
	"runtime/debug"
	"time"

	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/internal/server/service"
)

// A call is one request, as the log, the metrics and a trace know it. One that
// succeeds unwatched allocates nothing and gets no id.
type call struct {
	method string
	began  time.Time
	caller *service.Caller // nil if it needs no key
	span   trace.Span      // nil unless tracing is on
	id     string
	asked  bool // the caller sent an id, and gets one back
}

// open starts a call that has been admitted.
func (g gate) open(ctx context.Context, method string) (context.Context, call) {
	c := call{method: method, began: time.Now(), caller: service.CallerOf(ctx), id: requestIDOf(ctx)}
	c.asked = c.id != ""
	if g.tracer != nil && c.caller != nil {
		ctx, c.span = startSpan(ctx, g.tracer, method, c.caller.Headers)
	}
	return ctx, c
}

func (c *call) requestID() string {
	if c.id == "" {
		c.id = RequestID(nil)
	}
	return c.id
}

// share returns the context in which to pass the call on, so that the server that
// answers knows it by the same id.
func (c *call) share(ctx context.Context) context.Context { return WithRequestID(ctx, c.requestID()) }

// finish ends a call, and turns its error or its panic into a status. It must be deferred.
func (g gate) finish(ctx context.Context, c *call, err *error) {
	if c.caller != nil {
		c.caller.End()
	}
	if cause := recover(); cause != nil {
		g.log(ctx, c, slog.LevelError, "a handler panicked", "cause", cause, "stack", string(debug.Stack()))
		*err = status.Error(codes.Internal, "internal error")
	} else if *err != nil && Status(*err).Code() == codes.Internal {
		g.log(ctx, c, slog.LevelError, "a request failed", "error", *err)
	}
	g.metrics.observe(c.method, time.Since(c.began))
	// Not a header, since gRPC retries no call that has had one.
	if *err = g.conclude(ctx, c, *err); *err != nil || c.asked {
		_ = grpc.SetTrailer(ctx, metadata.MD{RequestIDHeader: {c.requestID()}}) // or the caller has gone
	}
}

// conclude reports a call's outcome, and returns what its caller is told.
func (g gate) conclude(ctx context.Context, c *call, err error) error {
	var s *status.Status // nil is OK
	if err != nil {
		s = identified(Status(err), c.requestID())
		g.metrics.fail(s.Code())
	}
	if c.span != nil {
		endSpan(c.span, s.Code())
	}
	if g.logsAll {
		outcome := []any{"code", s.Code().String(), "took", time.Since(c.began)}
		if err != nil {
			outcome = append(outcome, "error", s.Message())
		}
		g.log(ctx, c, slog.LevelDebug, "request", outcome...)
	}
	return s.Err()
}

func (g gate) log(ctx context.Context, c *call, level slog.Level, message string, details ...any) {
	about := []any{"request_id", c.requestID(), "method", c.method}
	if c.caller != nil {
		about = append(about, "tenant", c.caller.Tenant())
	}
	if c.span != nil && c.span.SpanContext().IsSampled() {
		about = append(about, "trace_id", c.span.SpanContext().TraceID().String())
	}
	g.logger.Log(ctx, level, message, append(about, details...)...)
}
