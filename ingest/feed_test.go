package ingest_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/certs"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func TestBoundsAcrossThePipeline(t *testing.T) {
	r := newRig(t, 3).start()
	acme := r.tenant("acme")
	granted := r.send(1, "acme", schema(1), grant(2, "a"))
	other := r.send(1, "", schema(0))
	acme.Want(viewA, zed.AtLeast(granted), allowed)
	for i := range 20 {
		r.send(1, "acme", revoke(3+2*i, "a"))
		acme.Want(viewA, zed.FullyConsistent(), denied)
		r.send(1, "acme", grant(4+2*i, "a"))
		acme.Want(viewA, zed.AtLeast(fmt.Sprint("seq:", 4+2*i)), allowed)
	}
	acme.Want(viewA, zed.At(granted), allowed)
	acme.Want(viewA, zed.At(other), allowed) // it had had no record since
	acme.Want(viewA, zed.At("kafka:1:0"), denied)
	acme.Want(viewA, zed.At("kafka:1:3"), denied)
	r.wantDocs("default", "")
	_, err := acme.Ask(viewA, zed.At("kafka:1"))
	wantStatus(t, err, codes.InvalidArgument, "kafka:PARTITION:OFFSET")
}

func TestEachRecordIsAppliedOnce(t *testing.T) {
	r := newRig(t, 2).start()
	r.send(0, "numbered", schema(1), grant(2, "a"), revoke(3, "a"), grant(2, "a"), revoke(3, "a"), grant(2, "a"))
	r.send(1, "plain", schema(0), grant(0, "a"), revoke(0, "a"))
	r.wantDocs("plain", "")
	r.stop()
	r.send(1, "plain", grant(0, "b"))
	r.start()
	r.wantDocs("numbered", "")
	r.wantDocs("plain", "b")
	if numbered, plain := r.revision("numbered"), r.revision("plain"); numbered != 3 || plain != 4 {
		t.Errorf("the tenants are at revisions %d and %d", numbered, plain)
	}
}

func TestAbortedTransactionGrantsNothing(t *testing.T) {
	r := newRig(t, 1)
	one, two := r.client(kgo.TransactionalID("one")), r.client(kgo.TransactionalID("two"))
	begin := func(c *kgo.Client, values ...string) {
		check(t, c.BeginTransaction())
		r.sendBy(c, 0, "acme", values...)
	}
	r.send(0, "acme", schema(0))
	begin(one, grant(0, "aborted"))
	begin(two, grant(0, "a"))
	r.sendBy(one, 0, "acme", grant(0, "aborted-too"))
	check(t, errors.Join(one.EndTransaction(t.Context(), kgo.TryAbort), two.EndTransaction(t.Context(), kgo.TryCommit)))
	begin(one, grant(0, "b")) // the same producer again
	check(t, one.EndTransaction(t.Context(), kgo.TryCommit))
	r.start().wantDocs("acme", "a b")

	// An open transaction grants nothing either, and holds up only those who
	// have committed something behind it.
	r.send(0, "other", schema(0))
	begin(two, grant(0, "open"))
	r.wantDocs("acme", "a b")
	r.send(0, "acme", revoke(0, "a"))
	r.wantDocs("other", "")
	answered := make(chan struct{})
	go func() {
		defer close(answered)
		r.tenant("acme").Want(viewA, zed.FullyConsistent(), denied)
	}()
	select {
	case <-answered:
		t.Error("a read did not wait for a committed revocation")
	case <-time.After(1500 * time.Millisecond): // longer than an open transaction is waited for
	}
	check(t, two.EndTransaction(t.Context(), kgo.TryAbort))
	<-answered
	r.wantDocs("acme", "b")
}

func TestEveryCompressionCodec(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(0))
	var want []string
	for i, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
		want = append(want, strconv.Itoa(i)+strings.Repeat("x", 500)) // or it would not be worth compressing
		r.sendBy(r.client(kgo.ProducerBatchCompression(codec)), 0, "acme", grant(0, want[i]), grant(0, want[i]))
	}
	r.wantDocs("acme", strings.Join(want, " "))
}

func TestSequenceOrdersATenantAcrossPartitions(t *testing.T) {
	r := newRig(t, 3)
	rng := rand.New(rand.NewPCG(1, 1))
	const entries = 600
	padding := strings.Repeat(" ", 10_000) // so that no partition fits in one fetch
	producer := r.client(kgo.ProducerBatchCompression(kgo.NoCompression()))
	r.send(2, "acme", schema(1))
	for i := 2; i <= entries; i++ {
		if i == entries*3/4 {
			r.start()
		}
		r.sendBy(producer, rng.Int32N(3), "acme", []func(int, string) string{grant, revoke}[i%2](i, "a")+padding)
	}
	r.wantDocs("acme", "a")
	r.tenant("acme").Want(viewA, zed.At("seq:301"), denied)
	if revision := r.revision("acme"); revision != entries || len(r.status().Backlogs) > 0 {
		t.Errorf("the tenant is at revision %d, and the feed is %v", revision, r.status())
	}
}

func TestNewPartitionIsRead(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(1))
	r.wantDocs("acme", "")
	_, err := r.admin.UpdatePartitions(t.Context(), 2, topic)
	check(t, err)
	r.tenant("acme").Want(viewA, zed.AtLeast(r.sendBy(r.client(), 1, "acme", grant(2, "a"))), allowed)
}

func TestFedTenantHasOneWriter(t *testing.T) {
	r := newRig(t, 1).start()
	acme := r.tenant("acme")
	acme.MustLoad("definition user {}\ndefinition doc { relation viewer: user; permission view = viewer; }")
	acme.MustLoad("doc:before#viewer@user:ann")
	r.send(0, "acme", grant(0, "a"))
	r.wantDocs("acme", "before a")

	if _, err := acme.Load("doc:b#viewer@user:ann"); err == nil || !strings.Contains(err.Error(), `topic "changelog" with the key "acme"`) {
		t.Errorf("a direct write: %v", err)
	}
	acme.MustLoad(schema(0))
	_, err := acme.Ingest.ReleaseIngest(t.Context(), &rosettev1.ReleaseIngestRequest{})
	check(t, err)
	acme.MustLoad("doc:b#viewer@user:ann")
}

func TestFeedThatHasLostTouchGoesStale(t *testing.T) {
	r := newRig(t, 1)
	r.config.MaxStaleness = 2 * time.Second
	r.start()
	acme, direct := r.tenant("acme"), r.tenant("direct")
	direct.MustLoad(schema(0))
	at := zed.AtLeast(r.send(0, "acme", schema(0), grant(0, "a")))
	acme.Want(viewA, at, allowed)
	for quiet := time.Now(); time.Since(quiet) < 2*r.config.MaxStaleness && !t.Failed(); time.Sleep(20 * time.Millisecond) {
		acme.Want(viewA, nil, allowed) // a quiet feed is not stale
	}

	outage, end := context.WithCancel(t.Context())
	defer end()
	r.broker.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		r.broker.KeepControl()
		return nil, errors.New("outage"), outage.Err() == nil
	})
	eventually(t, func() error {
		if _, err := acme.Ask(viewA, nil); err == nil {
			return errors.New("it still answers")
		}
		return nil
	})
	_, err := acme.Ask(viewA, nil)
	wantStatus(t, err, codes.Unavailable, "out of date")
	_, err = acme.Ask(viewA, zed.FullyConsistent())
	wantStatus(t, err, codes.Unavailable, "Kafka")
	acme.Want(viewA, at, allowed)
	direct.Want(viewA, zed.FullyConsistent(), denied)

	end()
	eventually(t, func() error { _, err := acme.Ask(viewA, nil); return err })

	r.stop()
	r.config.Kafka = ingest.Kafka{}
	_, err = r.start().tenant("acme").Ask(viewA, nil)
	wantStatus(t, err, codes.Unavailable, "without Kafka")
}

func TestDebeziumsConverters(t *testing.T) {
	r := newRig(t, 1).start()
	wrapped := func(payload string) string {
		return `{"schema":{"type":"string","optional":false},"payload":` + payload + "}"
	}
	change := func(op, after string) string {
		return `{"before":null,"after":` + after + `,"source":{"schema":"rosette","table":"outbox"},"op":"` + op + `"}`
	}
	row := func(entry string) string { return fmt.Sprintf(`{"tenant":"acme","sequence":9,"entry":%q}`, entry) }
	r.send(0, "acme", schema(1))
	r.send(0, `"acme"`, strconv.Quote(grant(2, "a")), grant(3, "b"))
	r.send(0, wrapped(`"acme"`), wrapped(strconv.Quote(grant(4, "c"))), wrapped(grant(5, "d")), `{"schema":null,"payload":null}`)
	r.send(0, `{"tenant":"acme","sequence":6}`, change("c", row(grant(6, "e"))), change("d", "null"))
	r.send(0, wrapped(`{"tenant":"acme","sequence":7}`), wrapped(change("r", row(grant(7, "f")))))
	check(t, r.producer.ProduceSync(t.Context(), &kgo.Record{Key: []byte("acme")}).FirstErr()) // a tombstone
	r.send(0, "acme", `{"sequence":8,"actor":"op","reason":"payload","touch":null}`)
	r.wantDocs("acme", "a b c d e f")
	r.wantHalt("acme", ingest.HaltMalformed, r.send(0, "acme", "Struct{sequence=9}"), "table.expand.json.payload")
}

func TestTLSAndSASL(t *testing.T) {
	dir := t.TempDir()
	check(t, certs.Make(dir, "broker", nil))
	pair, err := tls.LoadX509KeyPair(filepath.Join(dir, "broker.crt"), filepath.Join(dir, "broker.key"))
	check(t, err)
	trust, err := certs.Client(filepath.Join(dir, "ca.crt"), "", "")
	check(t, err)
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		t.Run(mechanism, func(t *testing.T) {
			r := newRig(t, 4, kfake.TLS(&tls.Config{Certificates: []tls.Certificate{pair}}), kfake.EnableSASL(), kfake.Superuser(mechanism, "ann", "secret"))
			k := &r.config.Kafka
			k.TLS, k.Mechanism, k.Username, k.Password = trust, mechanism, "ann", "secret"
			producer, err := ingest.NewProducer(*k)
			check(t, err)
			defer producer.Close()
			entry, err := ingest.ParseEntry([]byte(schema(1)))
			check(t, err)
			bound, err := producer.Publish(t.Context(), "acme", entry, ingest.Entry{Touch: []string{"doc:a#viewer@user:ann"}})
			check(t, err)
			r.start().tenant("acme").Want(viewA, zed.At(bound), allowed)

			r.stop()
			k.Password = "wrong"
			_, err = r.start().tenant("acme").Ask(viewA, zed.FullyConsistent())
			wantStatus(t, err, codes.Unavailable, "")
		})
	}
}

func TestProducerPartitionsAsJavaDoes(t *testing.T) {
	r := newRig(t, 7)
	producer, err := ingest.NewProducer(r.config.Kafka)
	check(t, err)
	defer producer.Close()
	for _, tenant := range []string{"acme", "default", "t1", "t2"} {
		want := kgo.StickyKeyPartitioner(nil).ForTopic(topic).Partition(&kgo.Record{Key: []byte(tenant)}, 7)
		bound, err := producer.Publish(t.Context(), tenant, ingest.Entry{Sequence: 1})
		if err != nil || !strings.HasPrefix(bound, fmt.Sprintf("kafka:%d:", want)) {
			t.Errorf("%s went to %s, %v; want partition %d", tenant, bound, err, want)
		}
	}
	if _, err := producer.Publish(t.Context(), "acme", ingest.Entry{}, ingest.Entry{Delete: []string{"doc:a"}}); err == nil || !strings.Contains(err.Error(), "entry 2") {
		t.Errorf("a malformed entry: %v", err)
	}
}
