package server

import (
	"math"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/rosette-index/rosette/internal/cluster"
)

// Metrics need no key, so no label names a tenant.
func newRegistry(node *cluster.Node) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), shardCollector{node})
	return registry
}

// A shardCollector reads the state of the node's replicas and feeds when asked.
type shardCollector struct{ node *cluster.Node }

func (shardCollector) Describe(chan<- *prometheus.Desc) {}

func (c shardCollector) Collect(out chan<- prometheus.Metric) {
	var shard int
	report := func(kind prometheus.ValueType, name, help string, value float64) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("rosette_"+name, help, []string{"shard"}, nil), kind, value, strconv.Itoa(shard))
	}
	gauge := func(name, help string, value float64) { report(prometheus.GaugeValue, name, help, value) }

	for id, r := range c.node.LocalReplicas() {
		shard = id
		gauge("replica_leader", "Whether this node leads the shard.", truth(r.Leads))
		gauge("replica_age_seconds", "How long ago the replica was last known to be current.", seconds(r.Age))
		gauge("replica_applied_position", "The replica's position in its shard's log.", float64(r.Applied))
		gauge("replica_disk_bytes", "The size of the replica's index on disk.", float64(r.Bytes))
	}
	differences := prometheus.NewDesc("rosette_shadow_differences_total", "Sampled checks that the shadow's schema answers otherwise.", []string{"kind"}, nil)
	allows, denials := c.node.ShadowDifferences()
	out <- prometheus.MustNewConstMetric(differences, prometheus.CounterValue, float64(allows), "new_allow")
	out <- prometheus.MustNewConstMetric(differences, prometheus.CounterValue, float64(denials), "new_denial")
	if u := c.node.Upstream(""); u != nil {
		description := prometheus.NewDesc("rosette_upstream_age_seconds", "How long ago the node last had all that the upstream held.", nil, nil)
		out <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, seconds(u.Age()))
	}
	for _, f := range c.node.LocalFeeds() {
		shard = f.Shard
		var lag, halted float64
		for _, p := range f.Partitions {
			lag += float64(p.End - p.Next)
		}
		for _, b := range f.Backlogs {
			halted += truth(b.Halt != nil)
		}
		report(prometheus.CounterValue, "ingest_records_total", "Records that the feed has applied or found to be repeats.", float64(f.Applied))
		gauge("ingest_up", "Whether the feed is reading its topic.", truth(f.Fault == ""))
		gauge("ingest_halted", "Whether the whole feed is halted, because the topic has lost records.", truth(f.Halted))
		gauge("ingest_halted_tenants", "Tenants that are halted at a record.", halted)
		gauge("ingest_lag_records", "Offsets of the topic that the feed has not read.", lag)
		gauge("ingest_age_seconds", "How long ago the feed last had all that the topic held.", seconds(f.Age))
	}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func seconds(age *time.Duration) float64 {
	if age == nil {
		return math.Inf(1)
	}
	return age.Seconds()
}
