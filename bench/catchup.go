package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/bench/internal/child"
	"github.com/rosette-index/rosette/bench/internal/report"
	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

// catchUp publishes the workload, and then times a new node from its start
// until it answers at the last record.
func (h *harness) catchUp(ctx context.Context) (_ *report.Load, err error) {
	bound, err := h.publish(ctx)
	if err != nil {
		return nil, err
	}
	node, start := &endpoint{}, time.Now()
	defer func() { err = errors.Join(err, node.close()) }()
	if err := node.spawn(ctx, target.Rosette, child.Options{Binary: h.node.Binary, CacheSize: h.node.CacheSize, Kafka: h.kafka}); err != nil {
		return nil, err
	}
	a := newAsker(h, node, "catch-up")
	pairs := a.pairs(bulkSize)
	var took time.Duration
	for i, p := range pairs {
		allowed, err := node.Check(ctx, p.question, bound)
		if i == 0 {
			took = time.Since(start)
		}
		if err = errors.Join(err, a.verify(p, allowed)); err != nil {
			return nil, err
		}
	}
	return &report.Load{Target: "rosette, from Kafka", TuplesPerSecond: float64(h.data.tuples) / took.Seconds(), LoadingRSS: node.process.PeakRSS()}, nil
}

func (h *harness) publish(ctx context.Context) (bound string, err error) {
	const tuplesPerRecord = 1000
	producer, err := ingest.NewProducer(h.kafka)
	if err != nil {
		return "", err
	}
	defer producer.Close()
	for e, err := range h.data.entries {
		if err != nil {
			return "", err
		}
		records := []ingest.Entry{{Schema: e.Schema}}
		for tuples := range slices.Chunk(e.Touch, tuplesPerRecord) {
			records = append(records, ingest.Entry{Touch: tuples})
		}
		if bound, err = producer.Publish(ctx, index.DefaultTenant, records...); err != nil {
			return "", err
		}
	}
	return bound, nil
}
