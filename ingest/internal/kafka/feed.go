// Package kafka keeps a sink's tenants current from a topic, applying each record
// exactly once and in order.
//
// One pass over the topic serves all tenants. A tenant whose next record cannot
// be applied yet leaves a bookmark there, and the pass goes on without it. Once
// it can go on, a second reader takes it from its bookmarks back up to the pass.
//
// The cursors commit with the transactions. When one is refused, they commit
// afterwards, with the halt. A crash in between makes the feed read some records
// again, which is harmless: each tenant stores its last offset with its data.
package kafka

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest/internal/kafka/topic"
	"github.com/rosette-index/rosette/internal/base/coalesce"
)

// A Sink is ingest.Sink, which describes it, in this package's types.
type Sink interface {
	Tenants() []string
	View(tenant string) index.View
	Progress() (progress []byte, version uint64)
	Commit(ctx context.Context, batches []*Batch, progress []byte, version uint64) error
	Claims(ctx context.Context, tenants []string) (map[string]Claim, error)
}

// A Position is the partition and offset of a record.
type Position = topic.Position

// ErrChanged means that what a commit was based on is out of date.
var ErrChanged = errors.New("the tenant or the feed has changed meanwhile")

// A Claim is a sink's interest in a tenant's records.
type Claim uint8

// The claims.
const (
	Ignore Claim = iota // they are another sink's
	Hold                // they may be wanted later
	Apply
)

// A Batch is one tenant's share of a commit, and what became of it.
type Batch struct {
	Tenant       string
	Transactions []*index.Transaction
	Applied      int
	Refusal      *index.Error
	Unchecked    int
}

// A Feed reads one topic into one sink.
type Feed struct {
	topic  *topic.Topic // nil if there is none to read
	sink   Sink
	logger *slog.Logger

	changing sync.Mutex // held from reading the progress until it is committed
	decoded  atomic.Pointer[progress]
	wake     chan struct{}
	aside    aside

	health    health
	ends      coalesce.Call[ends]
	identity  identity
	records   atomic.Uint64
	unchecked atomic.Uint64
}

// NewFeed returns the feed of a sink. The topic may be nil, and so may commitAside.
func NewFeed(t *topic.Topic, heartbeats bool, sink Sink, commitAside func(context.Context, *Batch) error, logger *slog.Logger) *Feed {
	f := &Feed{topic: t, sink: sink, logger: cmp.Or(logger, slog.Default()), wake: make(chan struct{}, 1)}
	f.ends.Func, f.ends.Timeout = f.askEnds, 5*time.Second
	f.health.heartbeats, f.aside.commit, f.aside.verdicts = heartbeats, commitAside, map[string]*verdict{}
	if t == nil {
		f.health.fail(errNoKafka)
	}
	return f
}

// Run reads the topic until ctx ends, through any failure. Of all the replicas
// of a sink, only the one that can commit should run its feed.
func (f *Feed) Run(ctx context.Context) {
	if f.topic == nil {
		return
	}
	defer f.topic.Disconnect()
	defer f.aside.running.Wait()
	const shortest, longest = 50 * time.Millisecond, time.Second
	f.health.start()
	for pause := shortest; ; pause = min(2*pause, longest) {
		began := time.Now()
		err := f.runSession(ctx)
		if ctx.Err() != nil {
			f.health.fail(errStopped)
			return
		}
		if time.Since(began) > longest {
			pause = shortest
		}
		if err == nil {
			continue
		}
		if f.health.fail(err) {
			f.logger.Error("the feed has stopped reading", "topic", f.topic.Name, "error", err)
		}
		select {
		case <-ctx.Done():
		case <-f.wake:
		case <-time.After(pause):
		}
	}
}

func (f *Feed) nudge() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// commit stores p, which is a changed clone, together with any batches.
func (f *Feed) commit(ctx context.Context, p *progress, batches ...*Batch) error {
	encoded, err := json.Marshal(p, json.Deterministic(true))
	if err != nil {
		return err
	}
	return f.sink.Commit(ctx, batches, encoded, p.version)
}

// change gives fn a clone of the progress, which fn may change and commit.
func (f *Feed) change(fn func(*progress) error) error {
	f.changing.Lock()
	defer f.changing.Unlock()
	p, err := f.progress()
	if err != nil {
		return err
	}
	return fn(p.clone())
}

func (f *Feed) logHalt(tenant string, h *Halt) {
	f.logger.Error("a tenant is halted", "tenant", tenant, "at", h.Position().String(), "kind", string(h.Kind), "cause", h.Cause)
}
