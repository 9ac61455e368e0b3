package cluster_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

var firstEntry = ingest.Entry{Sequence: 1, Schema: nodetest.DocSchema, Touch: []string{grantA}}

// feed publishes a tenant's first entry, and waits for it.
func (f *fleet) feed(producer *ingest.Producer, tenant string) {
	f.t.Helper()
	position, err := producer.Publish(f.t.Context(), tenant, firstEntry)
	check(f.t, err)
	f.at("n1", tenant).Want(viewA, zed.AtLeast(position), allowed)
}

func TestOldRecordsBringNoDeletedTenantBack(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	f := newFleet(t, 1, cluster.Config{Kafka: kafka, Shards: 2})
	n := f.nodes["n1"]
	for _, name := range []string{"acme", "gone", "lost"} {
		f.feed(producer, name)
		check(t, n.Cluster.Tenants.Delete(f.context(), name))
	}
	var backup bytes.Buffer
	_, err := n.Backups.Write(f.context(), &backup, false)
	check(t, err)

	_, err = n.Cluster.Tenants.Create(f.context(), "acme", catalog.Placement{Dedicated: true}, catalog.Quota{})
	check(t, err)
	f.write("n1", "acme", nodetest.DocSchema)
	f.feed(producer, "late")
	f.at("n1", "acme").Want(viewA, zed.FullyConsistent(), denied)
	f.wantTenants("acme", "late")

	restored := newFleet(t, 1, cluster.Config{})
	_, err = restored.nodes["n1"].Backups.Restore(f.context(), &backup)
	check(t, err)
	restored.reconfigure("n1", func(c *cluster.Config) { c.Kafka = kafka })
	restored.at("n1", "late").Want(viewA, zed.AtLeast("seq:1"), allowed)
	restored.wantTenants("late")
}

func (f *fleet) wantTenants(want ...string) {
	f.t.Helper()
	tenants, err := f.nodes["n1"].Cluster.Tenants.All(f.context())
	check(f.t, err)
	if !slices.EqualFunc(tenants, want, func(t *catalog.Tenant, name string) bool { return t.Name == name }) {
		f.t.Errorf("there are %d tenants, want %v", len(tenants), want)
	}
}

func TestRevocationBehindAnOpenTransactionMakesReadsStale(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	f := newFleet(t, 1, cluster.Config{Kafka: kafka})
	f.feed(producer, "acme")
	hung, err := kgo.NewClient(kgo.SeedBrokers(kafka.Brokers...), kgo.DefaultProduceTopic(kafka.Topic),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.TransactionalID("hung"))
	check(t, err)
	defer hung.Close()
	check(t, hung.BeginTransaction())
	check(t, hung.ProduceSync(t.Context(), &kgo.Record{Partition: 0}, &kgo.Record{Partition: 1}).FirstErr())
	_, err = producer.Publish(t.Context(), "acme", ingest.Entry{Sequence: 2, Delete: []string{grantA}})
	check(t, err)

	c := f.at("n1", "acme")
	eventually(t, func() error {
		if access, err := c.Ask(viewA, nil); err == nil || !strings.Contains(err.Error(), "out of date") {
			return fmt.Errorf("got %v, %w", access, err)
		}
		return nil
	})
	check(t, hung.EndTransaction(t.Context(), kgo.TryAbort))
	c.Want(viewA, zed.AtLeast("seq:2"), denied)
}

func TestHeartbeatsCountOnEveryNodeThroughMovesAndElections(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	kafka.Heartbeats = true
	f := newFleet(t, 3, cluster.Config{Kafka: kafka, Shards: 2})
	f.feed(producer, "acme")
	source, err := kgo.NewClient(kgo.SeedBrokers(kafka.Brokers...), kgo.DefaultProduceTopic(kafka.Topic), kgo.RecordPartitioner(kgo.ManualPartitioner()))
	check(t, err)
	defer source.Close()
	// everyNode waits until each node answers while there are heartbeats, or fails without.
	everyNode := func(beating bool) {
		t.Helper()
		for id := range f.nodes {
			c := f.at(id, "acme")
			eventually(t, func() error {
				if key := []byte("heartbeat at " + time.Now().Format(time.RFC3339Nano)); beating {
					check(t, source.ProduceSync(t.Context(), &kgo.Record{Partition: 0, Key: key}, &kgo.Record{Partition: 1, Key: key}).FirstErr())
				}
				access, err := c.Ask(viewA, nil)
				if beating && access == allowed || !beating && strings.Contains(fmt.Sprint(err), "out of date") {
					return nil
				}
				return fmt.Errorf("%s: got %v, %w", id, access, err)
			})
		}
	}
	wantStale := func(after string) {
		t.Helper()
		for id := range f.nodes {
			if access, err := f.at(id, "acme").Ask(viewA, nil); err == nil {
				t.Errorf("after %s, it is %v on %s", after, access, id)
			}
		}
	}
	everyNode(true)
	everyNode(false)
	n := f.nodes["n1"]
	moved, err := n.Cluster.Tenants.Move(f.context(), "acme", catalog.Placement{Shard: 3 - n.Cluster.Catalog.State().Tenant("acme").Shard})
	check(t, err)
	wantStale("a move")
	for id, node := range f.nodes {
		if node.Cluster.Monitor.LocalReplicas()[moved.Shard].Leads {
			f.stop(id)
			break
		}
	}
	wantStale("an election")
	everyNode(true)
}

func TestRepeatsAloneMakeATenantFed(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	f := newFleet(t, 1, cluster.Config{Kafka: kafka})
	f.write("n1", "acme", fmt.Sprintf(`{"sequence":1,"schema":%q,"touch":[%q]}`, nodetest.DocSchema, grantA))
	f.feed(producer, "acme")
	_, err := f.at("n1", "acme").Changelog.Write(f.context(), &rosettev1.WriteRequest{Entry: &rosettev1.Entry{Delete: []string{grantA}}})
	wantStatus(t, err, codes.FailedPrecondition, "Kafka")
}

func TestStaleBackupNamesWhatItLacks(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 3, cluster.Config{Shards: 3, Replicas: 1})
	for shard := range uint32(3) {
		f.create("n1", fmt.Sprint("t", shard+1), shard+1)
	}
	f.stop("n2")
	f.stop("n3")
	var backup bytes.Buffer
	missing, err := f.nodes["n1"].Backups.Write(f.context(), &backup, true)
	check(t, err)
	restored, err := newFleet(t, 1, cluster.Config{}).nodes["n1"].Backups.Restore(f.context(), &backup)
	if err != nil || restored != 1 || len(missing) != 2 {
		t.Errorf("restored %d tenants, and %v were missing: %v", restored, missing, err)
	}
}
