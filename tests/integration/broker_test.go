//go:build integration

package integration_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/rosette-index/rosette/internal/wire/zed"
)

// The bits of a batch's attributes.
const (
	codecBits        = 0x07
	transactionalBit = 0x10
	controlBit       = 0x20
)

func TestAbortedTransactionGrantsNothing(t *testing.T) {
	t.Parallel()
	k := newTopic(t, 1)
	live := startNode(t, k.name)
	k.send(0, "acme", schema(0), grant(0, "a"))
	first, second := k.transactor(), k.transactor()

	endFirst := k.begin(first, keyed(0, "acme", grant(0, "aborted"), revoke(0, "a")))
	live.wantDocs("acme", "a")

	// A commit behind an open transaction cannot be read yet, and is not passed over.
	k.begin(second, keyed(0, "acme", grant(0, "b")))(kgo.TryCommit)
	live.wantRefusal("list doc view user:ann --tenant acme --timeout 1s", "catch up")
	endFirst(kgo.TryAbort)
	live.wantDocs("acme", "a b")

	k.begin(first, keyed(0, "acme", grant(0, "c")))(kgo.TryCommit)
	live.wantDocs("acme", "a b c")
	k.begin(first, keyed(0, "acme", grant(0, "last"), "not even an entry"))(kgo.TryAbort)

	// A node that comes later meets it all in one fetch.
	for _, n := range []*node{live, startNode(t, k.name)} {
		n.wantDocs("acme", "a b c")
		if got := revision(t, n.client("acme"), viewA, zed.FullyConsistent()); got != 4 {
			t.Errorf("four committed records made %d revisions", got)
		}
	}
}

func TestEveryCodec(t *testing.T) {
	t.Parallel()
	k := newTopic(t, 1)
	n := startNode(t, k.name)
	k.send(0, "acme", schema(0))
	var docs []string
	// A producer leaves a batch as it is unless compressing makes it smaller.
	padded := func(doc string) string {
		docs = append(docs, doc)
		return grant(0, doc) + strings.Repeat(" ", 100_000)
	}
	for id, codec := range []struct {
		name  string
		franz kgo.CompressionCodec
	}{
		{"none", kgo.NoCompression()}, {"gzip", kgo.GzipCompression()}, {"snappy", kgo.SnappyCompression()},
		{"lz4", kgo.Lz4Compression()}, {"zstd", kgo.ZstdCompression()},
	} {
		k.sendBy(k.client(kgo.ProducerBatchCompression(codec.franz)), keyed(0, "acme", padded("franz-"+codec.name)))
		check(t, k.kcat(0, "acme", []string{padded("kcat-" + codec.name)}, "-X", "compression.codec="+codec.name))
		batches := k.batches()
		for _, b := range batches[len(batches)-2:] {
			if got := int(b.Attributes & codecBits); got != id {
				t.Errorf("the batch at %d has codec %d, and not %s", b.FirstOffset, got, codec.name)
			}
		}
	}
	slices.Sort(docs)
	n.wantDocs("acme", strings.Join(docs, " "))
}

// Java frames some codecs in its own way, and so does a broker that compresses for its topic.
func TestEveryCodecOfTheBroker(t *testing.T) {
	t.Parallel()
	for i, codec := range []string{"gzip", "snappy", "lz4", "zstd"} {
		t.Run(codec, func(t *testing.T) {
			k := newTopic(t, 1, "compression.type="+codec)
			k.sendBy(k.client(kgo.ProducerBatchCompression(kgo.NoCompression())),
				keyed(0, "acme", schema(1), grant(2, "a")+strings.Repeat(" ", 100_000), grant(3, "b")))
			if got := int(k.batches()[0].Attributes & codecBits); got != i+1 {
				t.Errorf("the broker used codec %d", got)
			}
			startNode(t, k.name).wantDocs("acme", "a b")
		})
	}
}

// Compaction keeps only a key's last record, so each here is a tenant's whole state.
// It is on only while no node looks, since one that saw it would stop reading.
func TestCompactedBatchesAreReadThrough(t *testing.T) {
	t.Parallel()
	k := newTopic(t, 1, "segment.ms=100", "min.cleanable.dirty.ratio=0", "delete.retention.ms=0")
	whole := func(doc string, tenants ...string) (records []*kgo.Record) {
		for _, tenant := range tenants {
			records = append(records, keyed(0, tenant, fmt.Sprintf(`{"schema":%q,"touch":["doc:%s#viewer@user:ann"]}`, docSchema, doc))...)
		}
		return records
	}
	// This node will come back to find that the last record that it read is gone.
	early := startNode(t, k.name)
	k.sendBy(k.client(), whole("a", "early"))
	early.wantDocs("early", "a")
	early.kill()
	k.setCleanupPolicy("compact")

	// The broker keeps a producer's last batch even when it has emptied it.
	k.sendBy(k.client(), slices.Concat(whole("a", "head"), whole("old", "tail", "tail", "tail")))
	k.sendBy(k.client(), whole("old", "emptied", "emptied"))
	k.begin(k.transactor(), slices.Concat(whole("a", "tx-head"), whole("old", "tx-tail", "tx-tail")))(kgo.TryCommit)
	// Of franz-go's transactions it keeps the marker, and of kcat's older kind the data.
	k.begin(k.transactor(), whole("old", "tx-emptied"))(kgo.TryCommit)
	check(t, k.kcat(0, "tx-emptied", []string{string(whole("old", "tx-emptied")[0].Value)}, "-X", "transactional.id="+freshName("tx")))
	reused := k.transactor()
	k.begin(reused, whole("aborted", "head", "tx-head"))(kgo.TryAbort)
	k.begin(reused, whole("a", "after-abort"))(kgo.TryCommit)
	k.begin(k.transactor(), whole("aborted", "after-abort"))(kgo.TryAbort)
	k.sendBy(k.producer, whole("a", "early", "tail", "emptied", "tx-tail", "tx-emptied"))

	eventually(t, func() error {
		k.sendBy(k.producer, whole("a", "filler")) // only a write closes a segment, and only closed ones are cleaned
		missing := map[string]bool{"lost tail": true, "emptied": true, "transaction's lost tail": true, "transaction's emptied": true, "marker emptied": true}
		for _, b := range k.batches() {
			var kind string
			if b.Attributes&controlBit != 0 {
				kind = "marker "
			} else if b.Attributes&transactionalBit != 0 {
				kind = "transaction's "
			}
			if b.NumRecords == 0 {
				delete(missing, kind+"emptied")
			} else if b.NumRecords <= b.LastOffsetDelta {
				delete(missing, kind+"lost tail")
			}
		}
		if len(missing) > 0 {
			return fmt.Errorf("the cleaner has made no batch of the kinds %q", slices.Sorted(maps.Keys(missing)))
		}
		return nil
	})

	k.setCleanupPolicy("delete")
	early.start()
	for _, n := range []*node{early, startNode(t, k.name)} {
		for _, tenant := range []string{"early", "head", "tail", "emptied", "tx-head", "tx-tail", "tx-emptied", "after-abort", "filler"} {
			n.wantDocs(tenant, "a")
		}
		n.awaitStatus("reading topic", "lag 0")
	}
}

func TestCompactionThatIsTurnedOnStopsTheFeed(t *testing.T) {
	k, n := startFed(t, 1)
	k.send(0, "acme", schema(1), grant(2, "a"))
	n.wantDocs("acme", "a")
	k.setCleanupPolicy("compact")
	n.awaitStatus("NOT READING", "cleanup.policy")
	n.wantRefusal("check doc:a view user:ann --tenant acme", "compacted")
	k.setCleanupPolicy("delete")
	n.awaitStatus("reading topic")
	n.wantDocs("acme", "a")
}

func TestProduceReturnsTheBoundToReadAt(t *testing.T) {
	t.Parallel()
	n := startNode(t, newTopic(t, 3).name)
	n.write("schema.zed", docSchema)
	n.write("tuples.txt", annViews)
	n.write("revoke.jsonl", revoke(0, "a"))
	n.write("bad.jsonl", `{"delet":[]}`)

	granted := n.run("produce --tenant acme schema.zed tuples.txt")
	n.run("check doc:a view user:ann --tenant acme --at-least " + granted)
	n.wantRefusal("produce --tenant acme bad.jsonl", "delet")
	n.wantRefusal("check doc:a view user:ann --tenant acme --at-least "+n.run("produce --tenant acme revoke.jsonl"), "denied")
	n.run("check doc:a view user:ann --tenant acme --at " + granted)
}
