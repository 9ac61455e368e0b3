package server

import (
	"crypto/tls"
	"math"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/rollout"
	"github.com/rosette-index/rosette/internal/server/service"
)

// Metrics need no key, so no label names a tenant.
func newRegistry(p service.Parts, c Config) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector(func(s scrape) {
			s.gauge("build_info", "The program's version.", 1, "version", c.Version, "go_version", runtime.Version())
			s.certificate("peers", c.TLS)
			s.certificate("clients", c.ClientTLS)
			s.node(p.Cluster)
			s.shadow(p.Schemas)
			s.replicas(p.Cluster)
			s.sources(p.Cluster)
		}))
	return registry
}

// A collector reads its metrics when asked. Which there are varies, so it describes none.
type collector func(scrape)

func (collector) Describe(chan<- *prometheus.Desc)       {}
func (c collector) Collect(out chan<- prometheus.Metric) { c(out) }

// A scrape takes the metrics for one request. Labels are names and values in turn.
type scrape chan<- prometheus.Metric

func (s scrape) report(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	named := prometheus.Labels{}
	for label := range slices.Chunk(labels, 2) {
		named[label[0]] = label[1]
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("rosette_"+name, help, nil, named), kind, value)
}

func (s scrape) gauge(name, help string, value float64, labels ...string) {
	s.report(prometheus.GaugeValue, name, help, value, labels)
}

func (s scrape) counter(name, help string, value float64, labels ...string) {
	s.report(prometheus.CounterValue, name, help, value, labels)
}

func (s scrape) certificate(audience string, config *tls.Config) {
	if config == nil || config.GetCertificate == nil {
		return
	}
	if c, err := config.GetCertificate(nil); err == nil {
		s.gauge("certificate_expiry_timestamp_seconds", "When the node's certificate expires.", float64(c.Leaf.NotAfter.Unix()), "audience", audience)
	}
}

func (s scrape) node(node *cluster.Node) {
	c, cache := node.Config(), node.CacheStats()
	s.counter("cache_hits_total", "Reads that the cache answered, estimated from a sample.", float64(cache.Hits))
	s.counter("cache_misses_total", "Reads that searched the store.", float64(cache.Misses))
	s.gauge("cache_bytes", "Decoded data in the cache.", float64(cache.Bytes))
	if usage, err := c.FS.GetDiskUsage(c.Dir); err == nil {
		s.gauge("disk_free_bytes", "Free space on the data directory's disk.", float64(usage.AvailBytes))
		s.gauge("disk_size_bytes", "The size of the data directory's disk.", float64(usage.TotalBytes))
	}
	s.gauge("disk_reserve_bytes", "The free space below which writes are refused.", float64(c.DiskReserve))
	s.gauge("max_staleness_seconds", "How long a replica or a source may be out of touch and still answer.", c.MaxStaleness.Seconds())
	skew, distrust := node.Clock.Skew()
	s.gauge("clock_skew_seconds", "How far the node's clock is ahead of its peers'.", skew.Seconds())
	s.gauge("clock_trusted", "Whether the node's clock is near enough to its peers' for it to answer.", truth(distrust == nil))
}

func (s scrape) shadow(schemas *rollout.Schemas) {
	const differences = "Sampled checks that the shadow's schema answers otherwise."
	allows, denials := schemas.ShadowDifferences()
	s.counter("shadow_differences_total", differences, float64(allows), "kind", "new_allow")
	s.counter("shadow_differences_total", differences, float64(denials), "kind", "new_denial")
}

func (s scrape) replicas(node *cluster.Node) {
	for id, r := range node.Monitor.LocalReplicas() {
		shard := []string{"shard", strconv.Itoa(id)}
		s.gauge("replica_leader", "Whether this node leads the shard.", truth(r.Leads), shard...)
		s.gauge("replica_members", "How many replicas the shard has, voting or not.", float64(len(r.Members)), shard...)
		s.gauge("replica_age_seconds", "How long ago the replica was last known to be current.", seconds(r.Age), shard...)
		s.gauge("replica_lag_entries", "Entries that the leader had when last asked, and the replica has yet to apply.", float64(r.Behind), shard...)
		s.gauge("replica_applied_position", "The replica's position in its shard's log.", float64(r.Applied), shard...)
		s.gauge("replica_disk_bytes", "The size of the replica's index on disk.", float64(r.Bytes), shard...)
		s.counter("closures_recomputed_total", "Closures recomputed, one for each object and direction.", float64(r.ClosureWork), shard...)
	}
}

func (s scrape) sources(node *cluster.Node) {
	if u := node.Follower.Upstream(""); u != nil {
		if t, holds := node.Catalog.State().Tenant(u.Tenant), node.Config().Holds; t == nil || len(holds) == 0 || slices.Contains(holds, t.Shard) {
			s.gauge("upstream_age_seconds", "How long ago the node last had all that the upstream held.", seconds(u.Age()))
		}
		done := u.Comparisons()
		s.counter("upstream_comparisons_total", "Comparisons of the copy with the upstream that this node has finished.", float64(done.Count))
		s.counter("upstream_repairs_total", "Differences from the upstream that those comparisons found, and repaired.", float64(done.Repaired))
	}
	for _, f := range node.Feeds.Local() {
		shard := []string{"shard", strconv.Itoa(f.Shard)}
		var lag, halted float64
		for _, p := range f.Partitions {
			lag += float64(p.End - p.Next)
		}
		for _, b := range f.Backlogs {
			halted += truth(b.Halt != nil)
		}
		s.counter("ingest_records_total", "Records that the feed has applied or found to be repeats.", float64(f.Applied), shard...)
		s.counter("ingest_unchecked_repeats_total", "Repeats that the feed has dropped without being able to compare them.", float64(f.Unchecked), shard...)
		s.gauge("ingest_up", "Whether the feed is reading its topic.", truth(f.Fault == ""), shard...)
		s.gauge("ingest_halted", "Whether the whole feed is halted, because the topic has lost records.", truth(f.Halted), shard...)
		s.gauge("ingest_halted_tenants", "Tenants that are halted at a record.", halted, shard...)
		s.gauge("ingest_lag_records", "Offsets of the topic that the feed has not read.", lag, shard...)
		s.gauge("ingest_age_seconds", "How long ago the feed last had all that the topic held.", seconds(f.Age), shard...)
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
