//go:build integration

package integration_test

import (
	"regexp"
	"strconv"
	"testing"
)

// These tests take the recovery steps of docs/guides/kafka.md, on the command line.

func startFed(t *testing.T, partitions int32) (*topic, *node) {
	t.Parallel()
	k := newTopic(t, partitions)
	return k, startNode(t, k.name)
}

func TestRecoverFromAMalformedRecord(t *testing.T) {
	k, n := startFed(t, 1)
	at := k.send(0, "acme", schema(1), grant(2, "a"), `{"sequence":3,"delet":["doc:a#viewer@user:ann"]}`)
	k.send(0, "acme", grant(4, "b"))
	k.send(0, "other", schema(1), grant(2, "a"))
	n.awaitStatus("tenant acme: HALTED at "+at, `unknown field "delet"`)
	n.wantRefusal("check doc:a view user:ann --tenant acme", "halted at "+at)
	n.wantDocs("other", "a")

	n.kill()
	n.start()
	n.run("ingest retry --tenant acme")
	n.awaitStatus("tenant acme: HALTED at " + at)
	n.write("fixed.jsonl", revoke(3, "a"))
	n.run("ingest skip --tenant acme --with fixed.jsonl")
	n.wantDocs("acme", "b")
	n.wantRefusal("ingest skip --tenant acme", "not halted")
}

func TestRecoverFromABadKey(t *testing.T) {
	k, n := startFed(t, 1)
	n.awaitStatus("(--bad-key): HALTED at " + k.send(0, "not a name", grant(0, "a")))
	n.run("ingest skip --bad-key")
	n.wantRefusal("ingest skip --bad-key", "not halted")
}

func TestRecoverFromARefusedRecord(t *testing.T) {
	k, n := startFed(t, 1)
	for _, tenant := range []string{"retried", "skipped"} {
		at := k.send(0, tenant, schema(1), entry(2, "touch", `["doc:a#owner@user:ann"]`))
		k.send(0, tenant, grant(3, "b"))
		n.awaitStatus("tenant "+tenant+": HALTED at "+at, "owner")
	}
	n.write("schema.zed", "definition user {} definition doc { relation viewer: user; relation owner: user; permission view = viewer + owner; }")
	n.run("import --tenant retried schema.zed")
	n.run("ingest retry --tenant retried")
	n.wantDocs("retried", "a b")
	n.run("ingest skip --tenant skipped")
	n.wantDocs("skipped", "b")
}

func TestRecoverFromAGap(t *testing.T) {
	k, n := startFed(t, 1)
	for _, tenant := range []string{"mended", "skipped"} {
		k.send(0, tenant, schema(1), grant(2, "a"), grant(4, "b"))
	}
	n.awaitStatus("tenant mended: HALTED", "tenant skipped: HALTED", "entry 3 is missing")
	n.write("missing.jsonl", revoke(3, "a"))
	n.run("ingest retry --tenant mended --with missing.jsonl")
	n.wantDocs("mended", "b")
	n.run("ingest skip --tenant skipped")
	n.wantDocs("skipped", "a b")
}

func TestRecoverFromUnorderedRecords(t *testing.T) {
	k, n := startFed(t, 2)
	k.send(0, "acme", schema(0), grant(0, "a"))
	n.wantDocs("acme", "a")
	n.awaitStatus("HALTED at "+k.send(1, "acme", grant(0, "stray")), "partitions 0 and 1")
	n.run("ingest skip --tenant acme")
	n.wantDocs("acme", "a")
	n.awaitStatus("HALTED at " + k.send(1, "acme", grant(0, "moved")))
	n.run("ingest start --tenant acme")
	n.wantDocs("acme", "a moved")
}

func TestRecoverFromRecordsThatExpiredDuringAHalt(t *testing.T) {
	k, n := startFed(t, 1)
	k.send(0, "skipped", schema(0), "junk", grant(0, "lost"))
	k.send(0, "reloaded", schema(0), grant(0, "revoked"), "junk", revoke(0, "revoked"))
	from := k.send(0, "reloaded", grant(0, "b"))
	k.send(0, "skipped", grant(0, "b"))
	n.awaitStatus("tenant skipped: HALTED", "tenant reloaded: HALTED at kafka:0:5, lag 4")
	k.expire(7)

	n.run("ingest skip --tenant skipped")
	n.awaitStatus("expired before the tenant could apply it")
	n.run("ingest skip --tenant skipped")
	n.wantDocs("skipped", "b")

	n.write("changes.jsonl", revoke(0, "revoked"))
	n.run("ingest release --tenant reloaded")
	n.run("import --tenant reloaded changes.jsonl")
	n.run("ingest start --tenant reloaded --from " + from)
	n.wantDocs("reloaded", "b")
}

func TestRecoverFromAnExpiredOffset(t *testing.T) {
	k, n := startFed(t, 1)
	k.send(0, "acme", schema(1), grant(2, "a"))
	n.wantDocs("acme", "a")
	n.kill()
	k.send(0, "acme", revoke(3, "a"), grant(4, "b"))
	k.expire(3)
	n.start()
	n.awaitStatus("HALTED on topic", "offsets 2 to 2 of partition 0 expired", "rosette ingest reset")
	n.wantRefusal("check doc:a view user:ann --tenant acme", "expired")

	n.write("missing.jsonl", revoke(3, "a"))
	n.run("ingest release --tenant acme")
	n.run("import --tenant acme missing.jsonl")
	n.run("ingest start --tenant acme")
	n.run("ingest reset")
	n.wantDocs("acme", "b")
}

func TestRecoverFromATopicThatWasMadeAgain(t *testing.T) {
	// A topic that has grown past the old offset differs only in its records.
	for name, whileDown := range map[string]bool{"under a running node": false, "longer, while it is down": true} {
		t.Run(name, func(t *testing.T) {
			k, n := startFed(t, 1)
			k.send(0, "acme", schema(1), grant(2, "revoked"))
			n.wantDocs("acme", "revoked")
			if whileDown {
				n.kill()
			}
			k.delete()
			k.create(1)
			k.send(0, "acme", grant(5, "b"), grant(6, "c"), grant(7, "d"))
			if whileDown {
				n.start()
			}
			n.awaitStatus("HALTED on topic", "made again", "rosette ingest reset")
			n.wantRefusal("check doc:revoked view user:ann --tenant acme", "made again")

			// The store of record is at sequence 5.
			n.write("acme.jsonl", schema(0), grant(0, "a"), grant(0, "b"))
			n.run("tenant delete acme")
			n.run("import --tenant acme acme.jsonl")
			n.run("ingest start --tenant acme --sequence 5")
			n.run("ingest reset")
			n.wantDocs("acme", "a b c d")
		})
	}
}

func TestStartFromAnExportWhenTheBeginningHasExpired(t *testing.T) {
	k, old := startFed(t, 1)
	k.send(0, "acme", schema(1), grant(2, "a"), grant(3, "b"))
	// Its notes and its entries come on different streams, in either order.
	parts := regexp.MustCompile(`(?s)^(.*?)\n?[^\n]*exported .*rosette (ingest start [^\n]*)(.*)`).FindStringSubmatch(old.run("export --tenant acme"))
	if parts == nil {
		t.Fatal("the export does not say where to start")
	}
	k.send(0, "acme", revoke(4, "a"), grant(5, "c"))
	k.expire(3)

	n := startNode(t, k.name)
	n.awaitStatus("tenant acme: HALTED", "entry 1 is missing")
	n.write("acme.jsonl", parts[1], parts[3])
	n.run("import --tenant acme acme.jsonl")
	n.run(parts[2] + " --tenant acme")
	n.wantDocs("acme", "b c")
}

func TestReleaseHandsATenantBackToTheAPI(t *testing.T) {
	k, n := startFed(t, 1)
	k.send(0, "acme", schema(0), grant(0, "a"))
	n.wantDocs("acme", "a")
	n.write("direct.jsonl", grant(0, "b"))
	n.wantRefusal("import --tenant acme direct.jsonl", "topic "+strconv.Quote(k.name))
	n.run("ingest release --tenant acme")
	n.run("import --tenant acme direct.jsonl")
	n.wantDocs("acme", "a b")
}
