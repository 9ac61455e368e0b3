package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func (r *rig) wantMetric(line string) {
	r.t.Helper()
	response, err := http.Get("http://" + r.node.HTTPAddr + "/metrics")
	check(r.t, err)
	text, err := io.ReadAll(response.Body)
	if check(r.t, errors.Join(err, response.Body.Close())); !strings.Contains(string(text), line+"\n") {
		r.t.Errorf("the metrics lack %s", line)
	}
}

func TestHaltStopsOneTenantLoudly(t *testing.T) {
	r := newRig(t, 1)
	r.config.MaxStaleness = 3 * time.Second
	acme := r.start().tenant("acme")
	r.send(0, "other", schema(1))
	r.send(0, "acme", schema(1), grant(2, "a"))
	at := r.send(0, "acme", `{"sequence":3,"delet":["doc:a#viewer@user:ann"]}`)
	r.send(0, "acme", grant(4, "b"))
	r.send(0, "other", grant(2, "a"))

	r.wantHalt("acme", ingest.HaltMalformed, at, `unknown field "delet"`)
	r.wantDocs("other", "a")
	r.wantMetric(`rosette_ingest_halted_tenants{shard="1"} 1`)
	_, err := acme.Ask(viewA, zed.FullyConsistent())
	wantStatus(t, err, codes.Unavailable, "halted at "+at)
	_, err = acme.Ask(viewA, zed.AtLeast("seq:4"))
	wantStatus(t, err, codes.Unavailable, "delet")
	eventually(t, func() error {
		if _, err := acme.Ask(viewA, nil); err == nil {
			return errors.New("it still answers")
		}
		return nil
	})

	// The halt outlasts a restart, and a retry meets the same record.
	r.stop()
	r.start().resume("acme", &rosettev1.ResumeIngestRequest{})
	r.wantHalt("acme", ingest.HaltMalformed, at, "delet")
	r.send(0, "acme", grant(5, "c"))
	r.resume("acme", &rosettev1.ResumeIngestRequest{Skip: true, Repairs: []*rosettev1.Entry{{Sequence: 3, Delete: []string{"doc:a#viewer@user:ann"}}}})
	r.wantDocs("acme", "b c")
	r.wantMetric(`rosette_ingest_halted_tenants{shard="1"} 0`)
	_, err = r.tenant("acme").Ingest.ResumeIngest(t.Context(), &rosettev1.ResumeIngestRequest{Skip: true})
	wantStatus(t, err, codes.FailedPrecondition, "not halted")
}

func TestSkipLosesNothingAfterTheRecord(t *testing.T) {
	const against = `"touch":["doc:x#owner@user:ann"]}`
	for name, test := range map[string]struct {
		bad  string
		next int // the sequence of the record after it
		kind ingest.HaltKind
	}{
		"garbage in place of an entry": {"\x00\xff", 4, ingest.HaltMalformed},
		"garbage between entries":      {"", 3, ingest.HaltMalformed},
		"a malformed tuple":            {`{"sequence":3,"touch":["doc"]}`, 4, ingest.HaltMalformed},
		"against the schema":           {`{"sequence":3,` + against, 4, ingest.HaltRefused},
		"against it, without a number": {`{` + against, 3, ingest.HaltRefused},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			r.send(0, "acme", schema(1), grant(2, "a"), test.bad, revoke(test.next, "a"), grant(test.next+1, "b"))
			r.start().wantHalt("acme", test.kind, "kafka:0:2", "")
			r.skip("acme")
			r.wantDocs("acme", "b")
		})
	}
}

func TestRetryAfterTheSchemaHasChanged(t *testing.T) {
	r := newRig(t, 1).start()
	r.wantHalt("acme", ingest.HaltRefused, r.send(0, "acme", grant(1, "a")), "no schema")
	want := []string{"a"}
	var later []string
	for i := range 3000 { // more than one fetch, and more arrive as it catches up
		want, later = append(want, fmt.Sprint(i)), append(later, grant(i+2, fmt.Sprint(i))+strings.Repeat(" ", 2000))
	}
	r.send(0, "acme", later[:2900]...)
	r.tenant("acme").MustLoad(schema(0))
	r.resume("acme", &rosettev1.ResumeIngestRequest{})
	for _, value := range later[2900:] {
		r.send(0, "acme", value)
	}
	r.wantDocs("acme", strings.Join(want, " "))
}

func TestGap(t *testing.T) {
	r := newRig(t, 2).start()
	for _, tenant := range []string{"mended", "skipped", "late"} {
		r.send(0, tenant, schema(1), grant(2, "a"), grant(4, "b"), grant(5, "c"))
	}
	r.send(1, "late", revoke(3, "a"))
	r.wantHalt("mended", ingest.HaltGap, "kafka:0:2", "entry 3 is missing")
	r.wantHalt("skipped", ingest.HaltGap, "kafka:0:6", "entry 3 is missing")
	r.resume("mended", &rosettev1.ResumeIngestRequest{Repairs: []*rosettev1.Entry{{Sequence: 3, Delete: []string{"doc:a#viewer@user:ann"}}}})
	r.skip("skipped")
	r.wantDocs("mended", "b c")
	r.wantDocs("skipped", "a b c")
	r.wantDocs("late", "b c")
}

func TestTwoPartitionsWithoutASequence(t *testing.T) {
	r := newRig(t, 2).start()
	r.send(0, "acme", schema(0), grant(0, "a"))
	r.wantDocs("acme", "a")
	r.wantHalt("acme", ingest.HaltUnordered, r.send(1, "acme", grant(0, "stray")), "partitions 0 and 1")
	r.send(0, "acme", grant(0, "b"))
	r.skip("acme")
	r.wantDocs("acme", "a b")

	r.wantHalt("acme", ingest.HaltUnordered, r.send(1, "acme", grant(0, "moved")), "")
	_, err := r.tenant("acme").Ingest.StartIngest(t.Context(), &rosettev1.StartIngestRequest{})
	check(t, err)
	r.wantDocs("acme", "a b moved")
}

func TestBadKey(t *testing.T) {
	r := newRig(t, 1).start()
	at := r.send(0, "not a name\n", grant(0, "a"))
	r.send(0, "acme", schema(0))
	r.wantHalt(ingest.BadKey, ingest.HaltMalformed, at, `"not a name\n"`)
	r.wantDocs("acme", "")
	r.resume("", &rosettev1.ResumeIngestRequest{Skip: true, BadKey: true})
	eventually(t, func() error {
		if s := r.status(); len(s.Backlogs) > 0 {
			return fmt.Errorf("the feed is %v", s)
		}
		return nil
	})
}

func TestStartFromAFileWhenTheBeginningHasExpired(t *testing.T) {
	r := newRig(t, 1)
	r.send(0, "numbered", schema(1), grant(2, "a"))
	r.send(0, "plain", schema(0), grant(0, "a"))
	r.send(0, "numbered", grant(3, "b"), grant(4, "c"))
	r.send(0, "plain", schema(0), grant(0, "withdrawn"))
	from := r.send(0, "plain", grant(0, "c"))
	r.expire(4)
	r.start().wantHalt("numbered", ingest.HaltGap, "kafka:0:4", "entry 1 is missing")
	r.wantHalt("plain", ingest.HaltExpired, "kafka:0:6", "beginning")

	for tenant, request := range map[string]*rosettev1.StartIngestRequest{"numbered": {Sequence: 3}, "plain": {From: []string{from}}} {
		c := r.tenant(tenant)
		c.MustLoad(schema(0) + "\n" + grant(0, "a") + "\n" + grant(0, "b"))
		_, err := c.Ingest.StartIngest(t.Context(), &rosettev1.StartIngestRequest{From: []string{"kafka:0:2"}})
		wantStatus(t, err, codes.FailedPrecondition, "runs from offset 4 to 9")
		_, err = c.Ingest.StartIngest(t.Context(), request)
		check(t, err)
		r.wantDocs(tenant, "a b c")
	}
}

func TestRecordsExpireWhileATenantIsHalted(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(0), "junk", grant(0, "lost"), grant(0, "b"))
	r.wantHalt("acme", ingest.HaltMalformed, "kafka:0:1", "")
	eventually(t, func() error {
		if s := r.status(); s.Partitions[0].Next < 4 {
			return fmt.Errorf("the feed is %v", s)
		}
		return nil
	})
	r.expire(3)
	r.skip("acme")
	r.wantHalt("acme", ingest.HaltExpired, "kafka:0:2", "expired")
	r.skip("acme")
	r.wantDocs("acme", "b")
}

// wantFeedHalt waits for the whole feed to halt, and then resets it.
func (r *rig) wantFeedHalt(mention string) {
	r.t.Helper()
	eventually(r.t, func() error {
		if s := r.status(); !s.Halted || !strings.Contains(s.Fault, mention) || !strings.Contains(s.Fault, "rosette ingest reset") {
			return fmt.Errorf("the feed is %v", s)
		}
		return nil
	})
	r.wantMetric(`rosette_ingest_halted{shard="1"} 1`)
	acme := r.tenant("acme")
	_, err := acme.Ask(viewA, zed.FullyConsistent())
	wantStatus(r.t, err, codes.Unavailable, mention)
	acme.Want("doc:b#view@user:ann", zed.AtLeast("seq:0"), denied)
	_, err = acme.Ingest.ResetIngest(r.t.Context(), &rosettev1.ResetIngestRequest{})
	check(r.t, err)

	// The reset alone must not make a tenant current: it may have lost a revocation.
	eventually(r.t, func() error {
		for _, bound := range []*v1.Consistency{nil, zed.FullyConsistent()} {
			if access, err := acme.Ask(viewA, bound); err == nil {
				r.t.Fatalf("after the reset, at %v, it is %v", bound, access)
			} else if !strings.Contains(err.Error(), "may have been this tenant's") {
				return err
			}
		}
		return nil
	})
	r.skip("acme")
}

func TestExpiredOffsetHaltsTheFeed(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(0), grant(0, "a"))
	r.wantDocs("acme", "a")
	r.stop()
	r.send(0, "acme", revoke(0, "a"), grant(0, "b"))
	r.expire(3)
	r.start().wantFeedHalt("offsets 2 to 2 of partition 0 expired")
	r.wantDocs("acme", "a b")
}

func (r *rig) remakeTopic() {
	_, err := r.admin.DeleteTopic(r.t.Context(), topic)
	check(r.t, err)
	_, err = r.admin.CreateTopic(r.t.Context(), 1, 1, nil, topic)
	check(r.t, err)
}

func TestTopicThatWasMadeAgainHaltsTheFeed(t *testing.T) {
	for name, values := range map[string][]string{
		"shorter": {grant(0, "b")},
		"longer":  {grant(0, "b"), grant(0, "b"), grant(0, "b")},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1).start()
			r.send(0, "acme", schema(0), grant(0, "a"))
			r.wantDocs("acme", "a")
			if name == "longer" {
				r.stop()
			}
			r.remakeTopic()
			r.sendBy(r.client(), 0, "acme", values...)
			if name == "longer" {
				r.start()
			}
			r.wantFeedHalt("made again")
			r.wantDocs("acme", "a b")
		})
	}
}

func TestAPositionInATopicThatWasMadeAgainIsNotReached(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(0), grant(0, "a"))
	r.wantDocs("acme", "a")
	r.stop()
	r.remakeTopic()
	r.sendBy(r.client(), 0, "acme", revoke(0, "a"))
	r.start()
	eventually(t, func() error {
		if s := r.status(); !s.Halted {
			return fmt.Errorf("the feed is %v", s)
		}
		return nil
	})
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	revocation := &rosettev1.Consistency{Requirement: &rosettev1.Consistency_AtLeast{AtLeast: "kafka:0:0"}}
	_, err := r.tenant("acme").Access.Check(ctx, &rosettev1.CheckRequest{Object: "doc:a", Permission: "view", Subject: "user:ann", Consistency: revocation})
	wantStatus(t, err, codes.DeadlineExceeded, "")
	_, err = r.tenant("acme").Ingest.StartIngest(t.Context(), &rosettev1.StartIngestRequest{From: []string{"kafka:0:1"}})
	wantStatus(t, err, codes.FailedPrecondition, "made again")
}

func TestATenantThatBeganAmongExpiredRecordsHalts(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "acme", schema(0), grant(0, "a"))
	r.wantDocs("acme", "a")
	r.stop()
	r.send(0, "late", schema(0), schema(0), grant(0, "a"))
	r.expire(3)
	r.start().wantFeedHalt("expired")
	r.wantHalt("late", ingest.HaltExpired, "kafka:0:3", "expired")
}
