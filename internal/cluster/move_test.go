package cluster_test

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/twmb/franz-go/pkg/kfake"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func startKafka(t *testing.T) (ingest.Kafka, *ingest.Producer) {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "changelog"))
	check(t, err)
	t.Cleanup(broker.Close)
	k := ingest.Kafka{Brokers: broker.ListenAddrs(), Topic: "changelog"}
	producer, err := ingest.NewProducer(k)
	check(t, err)
	t.Cleanup(producer.Close)
	return k, producer
}

func nthDoc(i int) string { return fmt.Sprintf("doc:%d#viewer@user:ann", i) }

func TestMoveLosesNothingAndKeepsTokens(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	f := newFleet(t, 3, cluster.Config{Shards: 2, Replicas: 2, Kafka: kafka})
	token := f.create("n1", "direct", 1)
	f.create("n1", "fed", 1)
	position, err := producer.Publish(t.Context(), "fed", ingest.Entry{Touch: []string{"doc:first#viewer@user:ann"}})
	check(t, err)
	_, cursor, err := f.at("n2", "direct").Page("ann", 1, nil)
	check(t, err)

	// Each tenant gains docs, without a sequence to show a loss, and is read at once.
	moving, done := context.WithCancel(t.Context())
	var traffic sync.WaitGroup
	written := map[string]*int{"direct": new(0), "fed": new(0)}
	for tenant, n := range written {
		writer, reader := f.at("n2", tenant), f.at("n3", tenant)
		traffic.Go(func() {
			for moving.Err() == nil {
				var bound string
				var err error
				if tenant == "fed" {
					bound, err = producer.Publish(t.Context(), tenant, ingest.Entry{Touch: []string{nthDoc(*n)}})
				} else if imported, failure := writer.Load(nthDoc(*n)); failure != nil && strings.Contains(failure.Error(), "may or may not") {
					continue // leaders are still being spread
				} else {
					bound, err = imported.Token, failure
				}
				if err != nil {
					t.Error(err)
					return
				}
				reader.Want(fmt.Sprintf("doc:%d#view@user:ann", *n), zed.AtLeast(bound), allowed)
				reader.Want(viewA, nil, allowed)
				*n++
			}
		})
	}
	var movers sync.WaitGroup
	for tenant := range written {
		movers.Go(func() {
			for _, to := range []catalog.Placement{{Shard: 2}, {Shard: 1}, {Dedicated: true}} {
				if moved, err := f.nodes["n1"].Cluster.Tenants.Move(f.context(), tenant, to); err != nil || moved.Shard != to.Shard && moved.Shard < 3 {
					t.Errorf("moving %s to %+v: %+v, %v", tenant, to, moved, err)
				}
			}
		})
	}
	movers.Wait()
	done()
	traffic.Wait()

	for tenant, others := range map[string]int{"direct": 1, "fed": 2} {
		c := f.at("n1", tenant)
		c.Want(viewA, zed.FullyConsistent(), allowed)
		if docs, _, err := c.Page("ann", 0, nil); err != nil || len(docs) != *written[tenant]+others {
			t.Errorf("%s has %d docs after %d writes, %v", tenant, len(docs), *written[tenant], err)
		}
	}
	f.at("n3", "direct").Want("doc:0#view@user:ann", zed.At(token), denied)
	f.at("n3", "fed").Want("doc:0#view@user:ann", zed.At(position), denied)
	if rest, _, err := f.at("n1", "direct").Page("ann", 0, cursor); err != nil || len(rest) > 0 {
		t.Errorf("after the old cursor come %v, %v", rest, err)
	}
	f.verify("n1")
}

func TestDeletedTenantLeavesNothingToItsSuccessor(t *testing.T) {
	t.Parallel()
	f := newFleet(t, 1, cluster.Config{})
	node, c := f.nodes["n1"], f.at("n1", "acme")
	token := f.create("n1", "acme", 1)
	_, secret, err := node.Keys.Create(f.context(), "acme", catalog.Admin, "", index.Author{})
	check(t, err)
	check(t, node.Cluster.Tenants.Delete(f.context(), "acme"))
	_, err = c.Ask(viewA, zed.At(token))
	wantStatus(t, err, codes.InvalidArgument, "does not exist")

	c.MustLoad(nodetest.DocSchema)
	c.MustLoad("doc:b#viewer@user:ann")
	c.Want(viewA, nil, denied)
	_, err = c.Ask(viewA, zed.At(token))
	wantStatus(t, err, codes.InvalidArgument, "another history")
	_, err = nodetest.Dial(t, remote.Target{Endpoint: f.nodes["n1"].GRPCAddr, Key: secret}).Ask(viewA, nil)
	wantStatus(t, err, codes.PermissionDenied, "not valid")
}

func TestRestoreAfterALostQuorum(t *testing.T) {
	t.Parallel()
	kafka, producer := startKafka(t)
	old := newFleet(t, 3, cluster.Config{Shards: 2, Kafka: kafka})
	kept := old.create("n1", "acme", 2)
	_, secret, err := old.nodes["n1"].Keys.Create(old.context(), "acme", catalog.Reader, "", index.Author{})
	check(t, err)
	position, err := producer.Publish(t.Context(), "fed", ingest.Entry{Schema: nodetest.DocSchema, Touch: []string{grantA}})
	check(t, err)
	old.at("n3", "fed").Want(viewA, zed.AtLeast(position), allowed)
	old.at("n3", "acme").Want(viewA, zed.AtLeast(kept), allowed)

	// One node falls behind, and is then the only one left.
	old.stop("n3")
	lost := old.write("n1", "acme", revokeA)
	_, err = producer.Publish(t.Context(), "fed", ingest.Entry{Delete: []string{grantA}})
	check(t, err)
	old.stop("n1")
	old.stop("n2")
	old.launch("n3")
	var backup bytes.Buffer
	if missing, err := old.nodes["n3"].Backups.Write(old.context(), &backup, true); err != nil || missing != nil {
		t.Fatalf("the backup lacks %v: %v", missing, err)
	}

	f := newFleet(t, 1, cluster.Config{})
	restore := func(data []byte) error {
		_, err := f.nodes["n1"].Backups.Restore(f.context(), bytes.NewReader(data))
		return err
	}
	if err := restore(backup.Bytes()[:backup.Len()-20]); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("restoring part of a backup: %v", err)
	}
	_, err = f.at("n1", "fed").Ask(viewA, nil)
	wantStatus(t, err, codes.FailedPrecondition, "being restored")
	check(t, restore(backup.Bytes()))

	reader := nodetest.Dial(t, remote.Target{Endpoint: f.nodes["n1"].GRPCAddr, Key: secret})
	f.write("n1", "acme", "doc:b#viewer@user:ann") // by now, the lost revision's number is in use again
	reader.Want(viewA, zed.At(kept), allowed)
	for _, bound := range []*v1.Consistency{zed.At(lost), zed.AtLeast(lost)} {
		_, err = reader.Ask(viewA, bound)
		wantStatus(t, err, codes.InvalidArgument, "a restore has lost")
	}

	// The fed tenant reads on from where its backup was.
	f.reconfigure("n1", func(c *cluster.Config) { c.Kafka = kafka })
	f.at("n1", "fed").Want(viewA, zed.FullyConsistent(), denied)
	f.at("n1", "fed").Want(viewA, zed.At(position), allowed)
	f.verify("n1")
}
