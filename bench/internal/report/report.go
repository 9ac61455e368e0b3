// Package report writes a run's figures as a table, JSON and charts.
package report

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/rosette-index/rosette/bench/internal/target"
)

// A Report is one run.
type Report struct {
	Workload string            `json:"workload"`
	Tuples   int               `json:"tuples"`
	Platform string            `json:"platform"`
	Settings map[string]string `json:"settings"`
	Loads    []*Load           `json:"loads"`
	Results  []Result          `json:"results"`
}

// A Load is what the data cost a target. Only the rate is known of a remote one.
type Load struct {
	Target          string  `json:"target"`
	TuplesPerSecond float64 `json:"tuples_per_second"`
	DiskPerTuple    float64 `json:"disk_bytes_per_tuple,omitzero"`
	LoadingRSS      int64   `json:"peak_rss_loading,omitzero"`
	ServingRSS      int64   `json:"peak_rss_serving,omitzero"`
	Ready           Nanos   `json:"ready_ns,omitzero"`
}

// Nanos is a duration that JSON has as a number.
type Nanos int64

func (n Nanos) String() string {
	unit := time.Duration(1)
	for time.Duration(n) >= 1000*unit {
		unit *= 10
	}
	return time.Duration(n).Round(unit).String()
}

// A Result is one scenario on one target.
type Result struct {
	Scenario         string  `json:"scenario"`
	Target           string  `json:"target"`
	Kind             string  `json:"kind"`
	Calls            int64   `json:"calls"`
	PerSecond        float64 `json:"calls_per_second"`
	ChangesPerSecond float64 `json:"changes_per_second,omitzero"`
	P50              Nanos   `json:"p50_ns"`
	P99              Nanos   `json:"p99_ns"`
	P999             Nanos   `json:"p999_ns"`
	Max              Nanos   `json:"max_ns"`
	CPU              Nanos   `json:"cpu_ns,omitzero"` // the server's mean for a call, if the harness runs it

	// The median over the floor's, the rate over the floor's, and the better peer's median over this one.
	FloorLatency float64 `json:"floor_latency_ratio,omitzero"`
	FloorRate    float64 `json:"floor_rate_ratio,omitzero"`
	PeerSpeedup  float64 `json:"peer_speedup,omitzero"`
}

// Add takes all the results of one scenario, and works out their ratios. A
// result of another scenario, named by peersOf, may stand in for the peers.
func (r *Report) Add(results []Result, peersOf string) {
	first := len(r.Results)
	r.Results = append(r.Results, results...)
	for i := first; i < len(r.Results); i++ {
		x := &r.Results[i]
		for _, other := range r.Results {
			switch peer := other.Kind == target.SpiceDB || other.Kind == target.OpenFGA; {
			case other.Kind == target.Floor && x.Kind != target.Floor && other.Scenario == x.Scenario:
				x.FloorLatency, x.FloorRate = float64(x.P50)/float64(other.P50), x.PerSecond/other.PerSecond
			case peer && x.Kind == target.Rosette && other.Scenario == peersOf:
				if speedup := float64(other.P50) / float64(x.P50); x.PeerSpeedup == 0 || speedup < x.PeerSpeedup {
					x.PeerSpeedup = speedup
				}
			}
		}
	}
}

// Save writes the report's files into a directory.
func (r *Report) Save(dir string) error {
	text, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	for name, content := range map[string]string{
		"results.json": string(text) + "\n",
		"results.txt":  r.Table(),
		"median.svg":   r.chart("median latency", func(x Result) (float64, string) { return float64(x.P50), x.P50.String() }),
		"p99.svg":      r.chart("99th percentile latency", func(x Result) (float64, string) { return float64(x.P99), x.P99.String() }),
		"rate.svg": r.chart("calls a second", func(x Result) (float64, string) {
			return x.PerSecond, strings.TrimSuffix(figure("%.1f", x.PerSecond), ".0")
		}),
	} {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o644))
	}
	return err
}
