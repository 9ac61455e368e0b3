package service

import (
	"context"
	"time"

	"go.opentelemetry.io/otel/trace"
)

// TracerName is the scope of all of a node's spans.
const TracerName = "github.com/rosette-index/rosette"

// traceWait adds a wait that has just ended to the request's trace, if that is
// being recorded. Otherwise it allocates nothing.
func traceWait(ctx context.Context, what string, began time.Time) {
	if request := trace.SpanFromContext(ctx); request.IsRecording() {
		_, wait := request.TracerProvider().Tracer(TracerName).Start(ctx, "await "+what, trace.WithTimestamp(began))
		wait.End()
	}
}
