package service

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
)

// LatencyBuckets run from 25 microseconds to 13 seconds.
var LatencyBuckets = prometheus.ExponentialBuckets(25e-6, 3, 13)

var boundNames = [...]string{"minimize_latency", "at_least_as_fresh", "at_exact_snapshot", "fully_consistent"}

// metrics have their labels resolved once, so that a check looks nothing up.
type metrics struct {
	decisions [index.Allowed + 1]prometheus.Counter
	failures  prometheus.Counter
	waits     [cluster.FullyConsistent + 1]prometheus.Observer
}

func newMetrics(registry prometheus.Registerer) (m metrics) {
	factory := promauto.With(registry)
	decisions := factory.NewCounterVec(prometheus.CounterOpts{
		Name: "rosette_decisions_total", Help: "Checks answered, alone or in a batch, by outcome.",
	}, []string{"outcome"})
	for access := range m.decisions {
		m.decisions[access] = decisions.WithLabelValues(index.Access(access).String())
	}
	m.failures = decisions.WithLabelValues("error")
	waits := factory.NewHistogramVec(prometheus.HistogramOpts{
		Name: "rosette_bound_wait_seconds", Help: "How long reads waited for a revision, by the bound that they gave.", Buckets: LatencyBuckets,
	}, []string{"bound"})
	for kind, name := range boundNames {
		m.waits[kind] = waits.WithLabelValues(name)
	}
	return m
}

func (m *metrics) count(o *index.Outcome) {
	if o.Err != nil {
		m.failures.Inc()
	} else {
		m.decisions[o.Access].Inc()
	}
}

// report adds the metrics of what waits for memory and for the cores.
func (l *limits) report(registry prometheus.Registerer) {
	gauge := func(name, help string, value func() int64) {
		promauto.With(registry).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return float64(value()) })
	}
	gauge("rosette_request_memory_bytes", "Memory that large requests in progress hold.", func() int64 {
		calls, _ := l.calls.Usage()
		bodies, _ := l.bodies.Usage()
		return calls + bodies
	})
	gauge("rosette_requests_awaiting_memory", "Large requests that wait to be read or decoded.", func() int64 {
		_, calls := l.calls.Usage()
		_, bodies := l.bodies.Usage()
		return int64(calls + bodies)
	})
	gauge("rosette_reads_awaiting_turn", "Long reads that wait for a core.", func() int64 { return int64(l.turns.Waiting()) })
}
