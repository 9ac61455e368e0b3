package ingest_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

const topic = "changelog"

var (
	check      = nodetest.Check
	wantStatus = nodetest.WantStatus
	eventually = nodetest.Eventually
)

// A rig is a broker in this process, and a node that it feeds. Records are
// written by franz-go, so the reader is not tested against its own library.
type rig struct {
	t        *testing.T
	broker   *kfake.Cluster
	producer *kgo.Client
	admin    *kadm.Client
	config   server.Config
	node     *server.Node
}

// newRig does not start the node.
func newRig(t *testing.T, partitions int32, options ...kfake.Opt) *rig {
	t.Parallel()
	broker, err := kfake.NewCluster(append([]kfake.Opt{kfake.NumBrokers(2), kfake.SeedTopics(partitions, topic)}, options...)...)
	check(t, err)
	t.Cleanup(broker.Close)
	r := &rig{t: t, broker: broker, config: server.Config{Config: cluster.Config{
		Dir: t.TempDir(), Kafka: ingest.Kafka{Brokers: broker.ListenAddrs(), Topic: topic},
	}}}
	r.producer = r.client()
	r.admin = kadm.NewClient(r.producer)
	return r
}

func (r *rig) client(options ...kgo.Opt) *kgo.Client {
	c, err := kgo.NewClient(append(options, kgo.SeedBrokers(r.broker.ListenAddrs()...), kgo.DefaultProduceTopic(topic),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0), kgo.MetadataMinAge(20*time.Millisecond))...)
	check(r.t, err)
	r.t.Cleanup(c.Close)
	return c
}

func (r *rig) start() *rig {
	r.node = nodetest.Start(r.t, r.config)
	return r
}

func (r *rig) stop() { check(r.t, r.node.Close()) }

func (r *rig) tenant(name string) nodetest.Client { return nodetest.Connect(r.t, r.node, name) }

// send produces values, and returns the position of the last.
func (r *rig) send(partition int32, key string, values ...string) string {
	return r.sendBy(r.producer, partition, key, values...)
}

func (r *rig) sendBy(producer *kgo.Client, partition int32, key string, values ...string) string {
	r.t.Helper()
	records := make([]*kgo.Record, len(values))
	for i, value := range values {
		records[i] = &kgo.Record{Partition: partition, Key: []byte(key), Value: []byte(value)}
	}
	check(r.t, producer.ProduceSync(r.t.Context(), records...).FirstErr())
	return fmt.Sprintf("kafka:%d:%d", partition, records[len(records)-1].Offset)
}

// expire drops the beginning of partition 0.
func (r *rig) expire(before int64) {
	var offsets kadm.Offsets
	offsets.AddOffset(topic, 0, before, -1)
	done, err := r.admin.DeleteRecords(r.t.Context(), offsets)
	check(r.t, err)
	check(r.t, done.Error())
}

func entry(sequence int, field, text string) string {
	if sequence == 0 {
		return fmt.Sprintf(`{%q:%s}`, field, text)
	}
	return fmt.Sprintf(`{"sequence":%d,%q:%s}`, sequence, field, text)
}

// Entries about Ann. A sequence of 0 is none.
func schema(sequence int) string {
	return entry(sequence, "schema", fmt.Sprintf("%q", nodetest.DocSchema))
}

func grant(sequence int, doc string) string {
	return entry(sequence, "touch", `["doc:`+doc+`#viewer@user:ann"]`)
}

func revoke(sequence int, doc string) string {
	return entry(sequence, "delete", `["doc:`+doc+`#viewer@user:ann"]`)
}

// wantDocs demands what Ann may view, fully consistently.
func (r *rig) wantDocs(tenant, want string) {
	r.t.Helper()
	c := r.tenant(tenant)
	_, err := c.Ask("doc:any#view@user:ann", zed.FullyConsistent())
	check(r.t, err)
	docs, _, err := c.Page("ann", 0, nil)
	if check(r.t, err); strings.Join(docs, " ") != want {
		r.t.Errorf("tenant %s has docs %v, want %q", tenant, docs, want)
	}
}

func (r *rig) revision(tenant string) uint64 {
	v, lease, err := r.node.Cluster.Router.View(context.Background(), tenant, cluster.Bound{Kind: cluster.FullyConsistent})
	check(r.t, err)
	lease.Release()
	return v.Version().Revision
}

func (r *rig) status() *rosettev1.Feed {
	s, err := r.tenant("").Ingest.GetIngestStatus(r.t.Context(), &rosettev1.GetIngestStatusRequest{})
	check(r.t, err)
	return s.Feeds[0]
}

// wantHalt waits for a tenant's halt.
func (r *rig) wantHalt(tenant string, kind ingest.HaltKind, position, mention string) {
	r.t.Helper()
	eventually(r.t, func() error {
		s := r.status()
		for _, b := range s.Backlogs {
			if h := b.GetHalt(); b.Tenant == tenant && h.GetKind() == string(kind) && h.Position == position && strings.Contains(h.Cause, mention) {
				return nil
			}
		}
		return fmt.Errorf("want %s halted as %s at %s mentioning %q, and the feed is %v", tenant, kind, position, mention, s)
	})
}

func (r *rig) resume(tenant string, request *rosettev1.ResumeIngestRequest) {
	r.t.Helper()
	_, err := r.tenant(tenant).Ingest.ResumeIngest(r.t.Context(), request)
	check(r.t, err)
}

func (r *rig) skip(tenant string) { r.resume(tenant, &rosettev1.ResumeIngestRequest{Skip: true}) }

const (
	viewA   = "doc:a#view@user:ann"
	allowed = index.Allowed
	denied  = index.Denied
)
