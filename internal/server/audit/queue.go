package audit

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/rosette-index/rosette/index"
)

// A Queue takes the records of decisions off the path of the checks that made
// them, and writes each tenant's together. It tries until it succeeds, so a record
// whose first write was in doubt can be in the log more than once.
type Queue struct {
	write  func(context.Context, Log, []index.AuditRecord) error
	logger *slog.Logger

	mu      sync.Mutex
	waiting map[Log]*backlog
	items   atomic.Int64 // in all of them

	failures *prometheus.CounterVec
	running  context.Context
	stop     context.CancelFunc
	writers  sync.WaitGroup
}

// A Log is one life of one tenant.
type Log struct {
	Tenant      string
	Incarnation uint64
}

type backlog struct {
	records []index.AuditRecord
	items   int // with those being written
}

// ErrGone is what a queue's write returns if the log will never take the records.
var ErrGone = errors.New("the tenant is gone")

// A tenant's backlog may hold half of the items, and samples only fill half of that.
const (
	MaxWaiting = 400_000
	interval   = 100 * time.Millisecond
)

// NewQueue returns a queue that must be closed.
func NewQueue(write func(context.Context, Log, []index.AuditRecord) error, logger *slog.Logger, registry prometheus.Registerer) *Queue {
	q := &Queue{write: write, logger: logger, waiting: map[Log]*backlog{}}
	q.running, q.stop = context.WithCancel(context.Background())
	factory := promauto.With(registry)
	q.failures = factory.NewCounterVec(prometheus.CounterOpts{
		Name: "rosette_audit_failures_total",
		Help: "Failures to record decisions: a write to be tried again, a sensitive decision refused, or a record dropped.",
	}, []string{"kind"})
	for _, kind := range []string{"write", "refused", "dropped"} {
		q.failures.WithLabelValues(kind)
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "rosette_audit_waiting", Help: "Decisions that are not in their audit log yet."},
		func() float64 { return float64(q.items.Load()) })
	return q
}

// Add reports whether there was room for a record.
func (q *Queue) Add(log Log, r index.AuditRecord, sensitive bool) bool {
	limit, failure := MaxWaiting, "refused"
	if !sensitive {
		limit, failure = limit/2, "dropped"
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	b := q.waiting[log]
	if q.running.Err() != nil || int(q.items.Load()) >= limit || b != nil && b.items >= limit/2 {
		q.failures.WithLabelValues(failure).Inc()
		return false
	} else if b == nil {
		b = &backlog{}
		q.waiting[log] = b
		q.writers.Go(func() { q.drain(log, b) })
	}
	b.records, b.items = append(b.records, r), b.items+len(r.Items)
	q.items.Add(int64(len(r.Items)))
	return true
}

// drain writes a backlog until it is empty.
func (q *Queue) drain(log Log, b *backlog) {
	const batchItems = 10_000
	for failing, full := false, false; ; {
		if !full || failing {
			select {
			case <-time.After(interval):
			case <-q.running.Done():
			}
		}
		closing, n, items := q.running.Err() != nil, 0, 0
		q.mu.Lock()
		for ; n < len(b.records) && items < batchItems; n++ {
			items += len(b.records[n].Items)
		}
		batch := b.records[:n:n]
		if full = n < len(b.records); n == 0 {
			delete(q.waiting, log)
		}
		if q.mu.Unlock(); n == 0 {
			return
		}

		err := q.writePatiently(log, batch)
		if err != nil && !failing {
			q.logger.Error("decisions cannot be recorded", "tenant", log.Tenant, "error", err)
		}
		if failing = err != nil; failing && !closing && !errors.Is(err, ErrGone) {
			q.failures.WithLabelValues("write").Inc()
			continue
		}
		q.mu.Lock()
		if failing {
			n, items = len(b.records), b.items
			q.failures.WithLabelValues("dropped").Add(float64(n))
		}
		b.records, b.items = b.records[n:], b.items-items
		q.items.Add(int64(-items))
		q.mu.Unlock()
	}
}

// writePatiently waits out a busy shard, since each try that is given up may still
// be applied. Once the queue is closing, it waits only a little.
func (q *Queue) writePatiently(log Log, records []index.AuditRecord) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	defer context.AfterFunc(q.running, func() { time.AfterFunc(3*time.Second, cancel) })()
	return q.write(ctx, log, records)
}

// Close gives what is waiting a last try.
func (q *Queue) Close() {
	q.mu.Lock()
	q.stop()
	q.mu.Unlock()
	q.writers.Wait()
}
