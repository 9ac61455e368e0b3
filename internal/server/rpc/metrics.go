package rpc

import (
	"path"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/server/service"
)

// metrics count only calls that reach a handler, so a caller cannot make up labels.
type metrics struct {
	durations *prometheus.HistogramVec
	failures  *prometheus.CounterVec
	byMethod  sync.Map // of durations, prometheus.Observer
}

func newMetrics(registry prometheus.Registerer) *metrics {
	factory := promauto.With(registry)
	m := &metrics{
		durations: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "rosette_request_seconds", Help: "How long calls took in their handlers, by method.", Buckets: service.LatencyBuckets,
		}, []string{"method"}),
		failures: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "rosette_request_failures_total", Help: "Calls that failed, by gRPC's code. Those that were shed are ResourceExhausted.",
		}, []string{"code"}),
	}
	// A rate misses the first failures of a series that did not start at zero.
	for code := codes.Canceled; code <= codes.Unauthenticated; code++ {
		m.failures.WithLabelValues(code.String())
	}
	return m
}

func (m *metrics) observe(method string, took time.Duration) {
	observer, ok := m.byMethod.Load(method)
	if !ok {
		observer, _ = m.byMethod.LoadOrStore(method, m.durations.WithLabelValues(path.Base(method)))
	}
	observer.(prometheus.Observer).Observe(took.Seconds())
}

func (m *metrics) fail(code codes.Code) { m.failures.WithLabelValues(code.String()).Inc() }
