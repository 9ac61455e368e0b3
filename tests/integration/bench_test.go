//go:build integration

package integration_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

// BenchmarkCatchUp times a node through a backlog. An open transaction holds the
// backlog back until it is whole, so neither producing nor starting up is timed.
func BenchmarkCatchUp(b *testing.B) {
	for _, size := range []struct{ tuples, entries int }{{1, 50_000}, {1000, 250}, {5000, 100}} {
		b.Run(fmt.Sprint("tuples=", size.tuples), func(b *testing.B) {
			k := newTopic(b, 1)
			c, transactor := startNode(b, k.name).client("acme"), k.transactor()
			c.Want(viewA, zed.AtLeast(k.send(0, "acme", schema(1))), index.Denied)
			sequence, made := 1, 0
			for b.Loop() {
				b.StopTimer()
				values, tuples := make([]string, size.entries), make([]string, size.tuples)
				for i := range values {
					for j := range tuples {
						// Every tuple is new: ten viewers for each doc, from many users.
						tuples[j], made = fmt.Sprintf(`"doc:%d#viewer@user:%d"`, made/10, made*7919%100_003), made+1
					}
					sequence++
					values[i] = entry(sequence, "touch", "["+strings.Join(tuples, ",")+"]")
				}
				end := k.begin(transactor, keyed(0, "acme", values...))
				b.StartTimer()
				end(kgo.TryCommit)
				c.Want(viewA, zed.AtLeast(fmt.Sprint("seq:", sequence)), index.Denied)
			}
			b.ReportMetric(float64(sequence-1)/b.Elapsed().Seconds(), "entries/s")
			b.ReportMetric(float64(made)/b.Elapsed().Seconds(), "tuples/s")
		})
	}
}

// BenchmarkProduceToVisible times one change at a time, from the call that
// publishes it to the answer of a check that sees it.
func BenchmarkProduceToVisible(b *testing.B) {
	const pairs = 500 // so that even one iteration has a 99th percentile
	k := newTopic(b, 4)
	c := startNode(b, k.name).client("acme")
	producer, err := ingest.NewProducer(ingest.Kafka{Brokers: []string{brokerAddr}, Topic: k.name})
	check(b, err)
	defer producer.Close()
	publish := func(e ingest.Entry, want index.Access) time.Duration {
		began := time.Now()
		bound, err := producer.Publish(b.Context(), "acme", e)
		check(b, err)
		c.Want(viewA, zed.AtLeast(bound), want)
		return time.Since(began)
	}
	publish(ingest.Entry{Schema: docSchema}, index.Denied)

	var times []time.Duration
	for b.Loop() {
		for range pairs {
			times = append(times,
				publish(ingest.Entry{Touch: []string{annViews}}, index.Allowed),
				publish(ingest.Entry{Delete: []string{annViews}}, index.Denied))
		}
	}
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(times[len(times)*99/100].Seconds()*1000, "p99-ms")
}
