package ingest_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func heartbeatKey(at time.Time) string { return "heartbeat at " + at.UTC().Format(time.RFC3339Nano) }

// beat sends heartbeats, and waits until the feed has read all that there is.
func (r *rig) beat(at time.Time, partitions ...int32) {
	r.t.Helper()
	for _, p := range partitions {
		record := &kgo.Record{Partition: p, Key: []byte(heartbeatKey(at))}
		check(r.t, r.producer.ProduceSync(r.t.Context(), record).FirstErr())
		eventually(r.t, func() error {
			if s := r.status(); len(s.Partitions) <= int(p) || s.Partitions[p].Next <= record.Offset {
				return fmt.Errorf("the feed is %v", s)
			}
			return nil
		})
	}
}

func (r *rig) wantWarning(mention string) {
	r.t.Helper()
	eventually(r.t, func() error {
		if s := r.status(); !strings.Contains(strings.Join(s.Warnings, "\n"), mention) {
			return fmt.Errorf("want a warning of %q, and the feed is %v", mention, s)
		}
		return nil
	})
}

func (r *rig) wantStale(tenant, mention string) {
	r.t.Helper()
	_, err := r.tenant(tenant).Ask(viewA, nil)
	wantStatus(r.t, err, codes.Unavailable, mention)
}

// awaitCurrent sends heartbeats until a tenant answers at a bound.
func (r *rig) awaitCurrent(tenant string, bound *v1.Consistency, partitions ...int32) {
	r.t.Helper()
	c := r.tenant(tenant)
	eventually(r.t, func() error {
		r.beat(time.Now(), partitions...)
		_, err := c.Ask(viewA, bound)
		return err
	})
}

func newRigWithHeartbeats(t *testing.T, partitions int32, maxStaleness time.Duration) *rig {
	r := newRig(t, partitions)
	r.config.Kafka.Heartbeats, r.config.MaxStaleness = true, maxStaleness
	r.send(0, "acme", schema(1), grant(2, "a"))
	r.start().tenant("acme").Want(viewA, zed.AtLeast("seq:2"), allowed)
	return r
}

func TestSilentProducerMakesReadsStale(t *testing.T) {
	r := newRigWithHeartbeats(t, 2, 2*time.Second)
	acme, direct := r.tenant("acme"), r.tenant("direct")
	direct.MustLoad(schema(0))
	r.awaitCurrent("acme", nil, 0, 1)
	r.awaitCurrent("acme", zed.FullyConsistent(), 0, 1)

	// One partition's heartbeats say nothing of another's records.
	eventually(t, func() error {
		r.beat(time.Now(), 1)
		if _, err := acme.Ask(viewA, nil); err == nil {
			return errors.New("it still answers")
		}
		return nil
	})
	r.wantStale("acme", "heartbeat")
	_, err := acme.Ask(viewA, zed.FullyConsistent())
	wantStatus(t, err, codes.Unavailable, "heartbeat")
	acme.Want(viewA, zed.AtLeast("seq:2"), allowed)
	direct.Want(viewA, nil, denied)
	direct.Want(viewA, zed.FullyConsistent(), denied)

	r.send(0, "acme", revoke(3, "a"))
	r.awaitCurrent("acme", nil, 0, 1)
	acme.Want(viewA, zed.AtLeast("seq:0"), denied)
}

func TestOnlyTheTimeOfAHeartbeatCounts(t *testing.T) {
	r := newRigWithHeartbeats(t, 1, time.Minute)
	r.wantWarning("no heartbeat has been read from partition 0")
	r.beat(time.Now().Add(-time.Hour), 0) // from a producer that is far behind
	r.wantWarning("is 1h0m")
	r.wantStale("acme", "heartbeat")
	r.beat(time.Now().Add(time.Hour), 0)
	r.wantWarning("in the future")
	r.wantStale("acme", "heartbeat")

	r.stop()
	r.start().wantStale("acme", "heartbeat") // a restart is no news either
	r.awaitCurrent("acme", nil, 0)
}

// A producer that was down sends an old entry now, and then the heartbeats that follow it.
func TestHeartbeatsDoNotVouchForAHaltedTenant(t *testing.T) {
	r := newRigWithHeartbeats(t, 1, time.Minute)
	r.beat(time.Now().Add(-time.Hour), 0)
	r.send(0, "other", schema(1))
	r.wantHalt("acme", ingest.HaltMalformed, r.send(0, "acme", "junk"), "")
	at := r.send(0, "acme", `{"sequence":3,"delet":["doc:a#viewer@user:ann"]}`)
	r.awaitCurrent("other", nil, 0)
	r.wantStale("acme", "halted")
	r.skip("acme")
	r.wantHalt("acme", ingest.HaltMalformed, at, "delet")
	r.wantStale("acme", "halted")
}

func TestHeartbeatsAreIgnoredUnlessRequired(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(1), grant(2, "a"))
	r.beat(time.Now().Add(-time.Hour), 0)
	r.wantDocs("acme", "a")
	r.tenant("acme").Want(viewA, nil, allowed)

	// As Debezium sends one without its outbox router, or without tombstones.
	r.send(0, fmt.Sprintf(`{"tenant":%q,"sequence":0}`, heartbeatKey(time.Now())), `{"op":"c","source":{"table":"outbox"},"after":{"entry":""}}`)
	r.wantWarning("without --kafka-heartbeats")
	r.send(0, heartbeatKey(time.Now()), "")
	// Nothing that has an entry is dropped as one.
	r.wantHalt(ingest.BadKey, ingest.HaltMalformed, r.send(0, heartbeatKey(time.Now()), revoke(3, "a")), "key")
	r.resume("", &rosettev1.ResumeIngestRequest{Skip: true, BadKey: true})
	if tenants, err := r.node.Cluster.Tenants.All(t.Context()); err != nil || len(tenants) != 1 {
		t.Errorf("there are %d tenants: %v", len(tenants), err)
	}
}
