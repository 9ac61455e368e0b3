//go:build integration

package integration_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rosette-index/rosette/internal/testkit/cases"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func withoutSequences(t *testing.T, lines []string) (stripped []string) {
	for _, line := range lines {
		var fields map[string]json.RawMessage
		check(t, json.Unmarshal([]byte(line), &fields))
		delete(fields, "sequence")
		text, err := json.Marshal(fields)
		check(t, err)
		stripped = append(stripped, string(text))
	}
	return stripped
}

// Two tenants take the same changelog, each in its own partition. One has no
// sequences, so only its stored offset keeps it from applying a record again.
// The test restarts the broker, and so runs alone.
func TestChangelogSurvivesKillsAndABrokerRestart(t *testing.T) {
	const question, killsPerStage = "org:kubernetes#member@user:u1", 4
	k := newTopic(t, 2)
	c := cases.Load(t, "kubernetes-org")
	text, err := os.ReadFile(c.Changelog)
	check(t, err)
	numbered := strings.Split(strings.TrimSpace(string(text)), "\n")
	tenants := []struct {
		name  string
		lines []string
		bound func(entry uint64) string
	}{
		{"numbered", numbered, func(entry uint64) string { return fmt.Sprint("seq:", entry) }},
		{"plain", withoutSequences(t, numbered), func(entry uint64) string { return fmt.Sprint("kafka:1:", entry-1) }},
	}

	n := startNode(t, k.name)
	var sent uint64
	var kills, midway int
	// produce sends the entries up to end, and kills the node as it applies them.
	produce := func(end uint64) {
		var producers errgroup.Group
		for i, tenant := range tenants {
			lines := tenant.lines[sent:end]
			// One record at a time, so that the node is at work for a while.
			producers.Go(func() error {
				return k.kcat(int32(i), tenant.name, lines, "-X", "batch.num.messages=1", "-X", "max.in.flight=1", "-X", "linger.ms=0")
			})
		}
		watched := tenants[kills%len(tenants)]
		_, err := n.client(watched.name).Ask(question, zed.AtLeast(watched.bound(sent+1+rand.Uint64N((end-sent)/2))))
		if err == nil && revision(t, n.client(watched.name), question, zed.AtLeast("seq:0")) < end {
			midway++
		}
		n.kill()
		check(t, producers.Wait())
		check(t, err)
		sent, kills = end, kills+1
	}
	for stage, sequence := range c.Sequences() {
		for left := uint64(killsPerStage); left > 0; left-- {
			produce(sent + (sequence-sent)/left)
			if stage == 1 && left == 2 {
				// The node comes back to no broker, and must find it by itself.
				services(t, "kafka", "stop")
				t.Cleanup(func() {
					if t.Failed() {
						services(t, "kafka", "start")
					}
				})
				n.start()
				n.awaitStatus("NOT READING")
				services(t, "kafka", "start")
			} else {
				n.start()
			}
		}
		c.Verify(t, n.client("numbered").Conn, sequence, zed.AtLeast(tenants[0].bound(sequence)))
		if stage == 2 {
			// This time the broker goes from under a node that is reading.
			services(t, "kafka", "stop")
			n.wantRefusal("check org:kubernetes member user:u1 --tenant plain", "Kafka")
			services(t, "kafka", "start")
		}
	}
	if t.Logf("%d of %d kills came with entries still to apply", midway, kills); midway < kills/4 {
		t.Error("too few kills were in the middle of ingest to prove anything")
	}

	// A producer that starts over repeats every entry.
	check(t, k.kcat(0, "numbered", numbered))
	for _, tenant := range tenants {
		client := n.client(tenant.name)
		if got := revision(t, client, question, zed.FullyConsistent()); got != uint64(len(numbered)) {
			t.Errorf("%s has applied %d transactions for %d entries", tenant.name, got, len(numbered))
		}
		for entry := range uint64(len(numbered)) {
			if got := revision(t, client, question, zed.At(tenant.bound(entry+1))); got != entry+1 {
				t.Fatalf("%s: entry %d made revision %d", tenant.name, entry+1, got)
			}
		}
		for _, sequence := range c.Sequences() {
			c.Verify(t, client.Conn, sequence, zed.At(tenant.bound(sequence)))
		}
	}
}
