package rpc

import (
	"context"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	otelcodes "go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	rpccode "google.golang.org/genproto/googleapis/rpc/code"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
)

// Spans are made here, and not by otelgrpc, which would trace strangers' calls
// and export errors' messages. Those quote tuples.

func startSpan(ctx context.Context, tracer trace.Tracer, method string, headers metadata.MD) (context.Context, trace.Span) {
	var w3c propagation.TraceContext
	given := propagation.MapCarrier{}
	for _, header := range w3c.Fields() {
		given[header] = strings.Join(headers[header], ",")
	}
	name := strings.TrimPrefix(method, "/")
	return tracer.Start(w3c.Extract(ctx, given), name, trace.WithSpanKind(trace.SpanKindServer),
		trace.WithAttributes(attribute.String("rpc.system.name", "grpc"), attribute.String("rpc.method", name)))
}

func endSpan(span trace.Span, code codes.Code) {
	span.SetAttributes(attribute.String("rpc.response.status_code", rpccode.Code(code).String()))
	switch code { // those that OpenTelemetry holds against a server
	case codes.Unknown, codes.DeadlineExceeded, codes.Unimplemented, codes.Internal, codes.Unavailable, codes.DataLoss:
		span.SetStatus(otelcodes.Error, "")
	}
	span.End()
}

// onward returns the context of a call that is made for a request, with the
// headers that carry the request's id and trace, if it has them.
func onward(ctx context.Context) context.Context {
	if id := requestIDOf(ctx); id != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, RequestIDHeader, id)
	}
	if trace.SpanContextFromContext(ctx).IsValid() {
		headers := propagation.MapCarrier{}
		propagation.TraceContext{}.Inject(ctx, headers)
		for header, value := range headers {
			ctx = metadata.AppendToOutgoingContext(ctx, header, value)
		}
	}
	return ctx
}
