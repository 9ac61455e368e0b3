package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// heavy returns an entry that is large enough to be set aside, and is quick all the same.
func heavy(sequence int, tuple string) string {
	return entry(sequence, "touch", "["+strings.Repeat(`"`+tuple+`",`, 50_000)+`"`+tuple+`"]`)
}

func (r *rig) sendLarge(tenant string, values ...string) string {
	return r.sendBy(r.client(kgo.ProducerBatchMaxBytes(8<<20)), 0, tenant, values...)
}

// A gatedSink takes as long over each heavy entry as its test says.
type gatedSink struct {
	db   *index.DB
	gate chan struct{}

	mu       sync.Mutex
	progress []byte
	version  uint64
}

func (s *gatedSink) Tenants() []string             { return s.db.Tenants() }
func (s *gatedSink) View(tenant string) index.View { return s.db.View(tenant, time.Now()) }

func (s *gatedSink) Progress() ([]byte, uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.progress, s.version
}

func (s *gatedSink) Claims(_ context.Context, tenants []string) (map[string]ingest.Claim, error) {
	claims := map[string]ingest.Claim{}
	for _, tenant := range tenants {
		claims[tenant] = ingest.Apply
	}
	return claims, nil
}

func (s *gatedSink) CommitAside(ctx context.Context, b *ingest.Batch) error {
	for _, tx := range b.Transactions {
		if len(tx.Updates) > 1 {
			select {
			case <-s.gate:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		s.mu.Lock()
		_, err := s.db.Apply(b.Tenant, tx, time.Now())
		if s.mu.Unlock(); err != nil {
			return err
		}
		b.Applied++
	}
	return nil
}

func (s *gatedSink) Commit(ctx context.Context, batches []*ingest.Batch, progress []byte, _ uint64) error {
	for _, b := range batches {
		if err := s.CommitAside(ctx, b); err != nil {
			return err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progress, s.version = progress, s.version+1
	return nil
}

func TestAHeavyEntryHoldsUpOnlyItsOwnTenant(t *testing.T) {
	r := newRig(t, 1)
	db, err := index.Open("index", index.Options{FS: vfs.NewMem()})
	check(t, err)
	sink := &gatedSink{db: db, gate: make(chan struct{})}
	feed, err := ingest.NewFeed(r.config.Kafka, sink, slog.New(slog.NewTextHandler(t.Output(), nil)))
	check(t, err)
	var running sync.WaitGroup
	running.Go(func() { feed.Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		check(t, db.Close())
	})
	awaitRevisions := func(want string) {
		t.Helper()
		eventually(t, func() error {
			revision := func(tenant string) uint64 { return sink.View(tenant).Version().Revision }
			if got := fmt.Sprint(revision("big"), revision("bigger"), revision("small")); got != want {
				return fmt.Errorf("the revisions are %s, and not %s", got, want)
			}
			return nil
		})
	}

	r.sendLarge("big", schema(0), heavy(0, "doc:a#viewer@user:ann"), revoke(0, "a"))
	r.sendLarge("bigger", schema(1), heavy(2, "doc:a#viewer@user:ann"), revoke(3, "a"))
	r.send(0, "small", schema(0), grant(0, "a"))
	awaitRevisions("1 1 2")
	since := time.Now()
	eventually(t, func() error {
		return map[bool]error{true: errors.New("the neighbour is not current")}[feed.Synced("small").Before(since)]
	})
	if feed.Synced("big").After(since) || feed.Synced("bigger").After(since) {
		t.Error("a tenant that lacks an entry counts as current")
	}
	if err := feed.Release(t.Context(), "big"); !strings.Contains(fmt.Sprint(err), "large entry") {
		t.Errorf("releasing it meanwhile gave %v", err)
	}
	close(sink.gate)
	awaitRevisions("3 3 2")
	if sink.View("big").Size()+sink.View("bigger").Size() > 0 {
		t.Error("a grant was applied after its revocation")
	}
}

func TestAHeavyEntryThatIsRefusedHaltsItsTenantUntilItFits(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", entry(0, "schema", `"definition user {}"`))
	at := r.sendLarge("acme", heavy(0, "doc:a#viewer@user:ann"))
	r.send(0, "acme", grant(0, "b"))
	r.wantHalt("acme", ingest.HaltRefused, at, "doc")
	r.tenant("acme").MustLoad(nodetest.DocSchema)
	r.resume("acme", &rosettev1.ResumeIngestRequest{})
	r.wantDocs("acme", "a b")
}
