package server

import (
	"context"
	"fmt"
	"net/url"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/rosette-index/rosette/internal/server/service"
)

// startTracing returns a tracer whose spans go to the collector, or without one, nil.
func (n *Node) startTracing(c Config) (trace.Tracer, error) {
	if c.OTLPEndpoint == "" {
		return nil, nil
	}
	// The exporter would take what it cannot parse for its default address.
	if u, err := url.Parse(c.OTLPEndpoint); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil, fmt.Errorf("--otlp-endpoint: %q is not a URL like http://127.0.0.1:4317", c.OTLPEndpoint)
	}
	ctx := context.Background()
	self, err := resource.New(ctx, resource.WithAttributes(
		attribute.String("service.name", "rosette"),
		attribute.String("service.version", c.Version),
		attribute.String("service.instance.id", n.Cluster.ID()),
	), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("read OTEL_RESOURCE_ATTRIBUTES: %w", err)
	}
	exporter, err := otlptracegrpc.New(ctx, otlptracegrpc.WithEndpointURL(c.OTLPEndpoint))
	if err != nil {
		return nil, fmt.Errorf("--otlp-endpoint: %w", err)
	}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter), sdktrace.WithResource(self),
		sdktrace.WithSampler(sdktrace.ParentBased(sdktrace.TraceIDRatioBased(c.TraceSample))))
	n.closers = append(n.closers, func() error {
		ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
		defer cancel()
		if err := provider.Shutdown(ctx); err != nil { // no fault of the node's
			c.Logger.Warn("the last spans were not exported", "error", err)
		}
		return nil
	})
	return provider.Tracer(service.TracerName), nil
}
