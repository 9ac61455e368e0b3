package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func TestProducerSendsAgainOnlyWhatCannotHaveBeenAppended(t *testing.T) {
	for name, test := range map[string]struct {
		answer   *kerr.Error
		sequence uint64
		again    bool
	}{
		"the lead was lost":            {kerr.NotLeaderForPartition, 0, false},
		"the partition was taken away": {kerr.UnknownTopicOrPartition, 0, false},
		"replicas fell out afterwards": {kerr.NotEnoughReplicasAfterAppend, 0, false},
		"too few replicas beforehand":  {kerr.NotEnoughReplicas, 0, true},
		"a copy does no harm":          {kerr.NotLeaderForPartition, 1, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1)
			var sent atomic.Int32
			r.broker.ControlKey(kmsg.Produce.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
				r.broker.KeepControl()
				response := request.ResponseKind().(*kmsg.ProduceResponse)
				response.Topics = []kmsg.ProduceResponseTopic{{Topic: topic, Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: test.answer.Code}}}}
				return response, nil, sent.Add(1) == 1
			})
			producer, err := ingest.NewProducer(r.config.Kafka)
			check(t, err)
			defer producer.Close()
			_, err = producer.Publish(t.Context(), "acme", ingest.Entry{Sequence: test.sequence, Touch: []string{"doc:a#viewer@user:ann"}})
			if test.again && (err != nil || sent.Load() != 2) || !test.again && (sent.Load() != 1 || !strings.Contains(fmt.Sprint(err), "may or may not")) {
				t.Errorf("it was sent %d times, and the error is %v", sent.Load(), err)
			}
		})
	}
}

func TestProducerFindsANewLeaderBeforeItsOneTry(t *testing.T) {
	r := newRig(t, 1)
	producer, err := ingest.NewProducer(r.config.Kafka)
	check(t, err)
	defer producer.Close()
	for i := range int32(3) {
		check(t, r.broker.MoveTopicPartition(topic, 0, i%2))
		if bound, err := producer.Publish(t.Context(), "acme", ingest.Entry{}); err != nil || bound != fmt.Sprint("kafka:0:", i) {
			t.Fatalf("got %s, %v", bound, err)
		}
	}
}

func (r *rig) setCleanupPolicy(policy string) {
	done, err := r.admin.AlterTopicConfigs(r.t.Context(), []kadm.AlterConfig{{Name: "cleanup.policy", Value: &policy}}, topic)
	check(r.t, err)
	check(r.t, done[0].Err)
}

func (r *rig) wantFault(mention string) {
	r.t.Helper()
	eventually(r.t, func() error {
		if s := r.status(); !strings.Contains(s.Fault, mention) || (s.Fault == "") != (mention == "") {
			return fmt.Errorf("want the fault %q, and the feed is %v", mention, s)
		}
		return nil
	})
}

func TestCompactedTopicIsNotRead(t *testing.T) {
	r := newRig(t, 1).start()
	r.send(0, "numbered", schema(1), grant(2, "a"))
	r.send(0, "plain", schema(0), grant(0, "a"))
	r.wantDocs("plain", "a")
	r.stop()
	r.setCleanupPolicy("compact,delete")
	first := r.send(0, "new", schema(0))
	r.start().wantFault("cleanup.policy")
	r.wantStale("numbered", "compacted")
	_, err := r.tenant("numbered").Ask(viewA, zed.FullyConsistent())
	wantStatus(t, err, codes.Unavailable, "compacted")

	// Only sequences can show that nothing was lost meanwhile.
	r.setCleanupPolicy("delete")
	r.wantFault("")
	r.wantDocs("numbered", "a")
	r.wantStale("plain", "compacted")
	r.wantHalt("new", ingest.HaltExpired, first, "compacted")
	r.skip("plain")
	r.wantDocs("plain", "a")
}

func TestTopicWhoseSettingsAreHiddenIsReadWithAWarning(t *testing.T) {
	r := newRig(t, 1)
	r.broker.ControlKey(kmsg.DescribeConfigs.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		r.broker.KeepControl()
		response := request.ResponseKind().(*kmsg.DescribeConfigsResponse)
		response.Resources = []kmsg.DescribeConfigsResponseResource{{ErrorCode: kerr.TopicAuthorizationFailed.Code}}
		return response, nil, true
	})
	r.send(0, "acme", schema(0), grant(0, "a"))
	r.start().wantDocs("acme", "a")
	r.wantWarning("cannot check whether the topic is compacted")
}

func TestPositionIsNotReachedBeforeTheFeedNoticesAnotherTopic(t *testing.T) {
	for name, values := range map[string][]string{
		"shorter": {revoke(0, "a")},
		"as long": {revoke(0, "b"), revoke(0, "a")},
		"longer":  {revoke(0, "a"), grant(0, "b"), grant(0, "c")},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 1).start()
			acme := r.tenant("acme")
			acme.Want(viewA, zed.AtLeast(r.send(0, "acme", schema(0), grant(0, "a"))), allowed)

			// The feed's next fetch hangs, so it learns nothing by itself.
			var once atomic.Bool
			hanging := make(chan struct{})
			r.broker.ControlKey(kmsg.Fetch.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
				if !once.Swap(true) {
					close(hanging)
					r.broker.SleepControl(func() { <-t.Context().Done() })
				}
				return nil, nil, false
			})
			<-hanging
			r.remakeTopic()
			r.sendBy(r.client(), 0, "acme", values...)
			for _, bound := range []string{"kafka:0:0", "kafka:0:1"} {
				_, err := acme.Ask(viewA, zed.AtLeast(bound))
				wantStatus(t, err, codes.Unavailable, "made again")
			}
		})
	}
}

func TestOnlyATenantsLastPositionIsAnsweredWithoutTheBrokers(t *testing.T) {
	r := newRig(t, 1).start()
	acme := r.tenant("acme")
	last := zed.AtLeast(r.send(0, "acme", schema(0), grant(0, "a")))
	acme.Want(viewA, last, allowed)
	outage, end := context.WithCancel(t.Context())
	defer end()
	r.broker.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		r.broker.KeepControl()
		return nil, errors.New("outage"), outage.Err() == nil
	})
	acme.Want(viewA, last, allowed)
	_, err := acme.Ask(viewA, zed.AtLeast("kafka:0:0"))
	wantStatus(t, err, codes.Unavailable, "cannot tell")
}
