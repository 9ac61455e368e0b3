package ingest_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/wire/zed"
)

// Of two partitions, Kafka's Java client sends these names to the first and the second.
const (
	first  = "acme"
	second = "globex"
)

// intercept lets fn answer requests of one kind, which it leaves to the broker by returning nil.
func (r *rig) intercept(key kmsg.Key, fn func(kmsg.Request) kmsg.Response) {
	r.broker.ControlKey(key.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		r.broker.KeepControl()
		response := fn(request)
		return response, nil, response != nil
	})
}

// takeLeader leaves the second partition without one.
func (r *rig) takeLeader() (restore func()) {
	return r.broker.Fault(kfake.Fault{
		Keys: []kmsg.Key{kmsg.Metadata, kmsg.ListOffsets, kmsg.Fetch}, Topic: topic, Partitions: []int32{1}, Err: kerr.LeaderNotAvailable, Count: -1,
	}).Remove
}

// cutOffLeader leaves the second partition to a broker that hangs up on every request.
func (r *rig) cutOffLeader() (restore func()) {
	var restored atomic.Bool
	r.broker.Control(func(kmsg.Request) (kmsg.Response, error, bool) {
		r.broker.KeepControl()
		return nil, errors.New("outage"), !restored.Load() && r.broker.CurrentNode() == 1
	})
	return func() { restored.Store(true) }
}

func TestAPartitionThatIsOutMakesOnlyItsOwnTenantsStale(t *testing.T) {
	for name, fail := range map[string]func(*rig) func(){"no leader": (*rig).takeLeader, "a dead leader": (*rig).cutOffLeader} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 2)
			r.config.MaxStaleness = time.Second
			for p := range int32(2) {
				check(t, r.broker.MoveTopicPartition(topic, p, p))
			}
			r.send(0, first, schema(1), grant(2, "a"))
			r.send(1, second, schema(1), grant(2, "a"))
			r.send(0, "spread", schema(1))
			r.send(1, "spread", grant(2, "a"))
			r.send(0, "hooli", schema(1), grant(2, "a")) // whose name hashes to the second
			r.start().wantDocs("spread", "a")
			r.stop()
			r.send(1, second, revoke(3, "a"))

			restore := fail(r)
			r.start().wantFault("only 1 of 2 partitions")
			for _, tenant := range []string{second, "spread", "hooli"} {
				r.wantStale(tenant, "partition 1")
			}
			_, err := r.tenant(second).Ask(viewA, zed.FullyConsistent())
			wantStatus(t, err, codes.Unavailable, "partition 1")
			r.tenant(first).Want(viewA, nil, allowed)
			r.send(0, first, revoke(3, "a"))
			r.tenant(first).Want(viewA, zed.FullyConsistent(), denied)

			restore()
			r.wantFault("")
			r.wantDocs(second, "")
		})
	}
}

func TestATopicMadeAgainIsNotReadWhileItsTelltalePartitionIsOut(t *testing.T) {
	r := newRig(t, 2)
	r.send(1, second, schema(1), grant(2, "a"))
	r.start().wantDocs(second, "a")
	r.stop()
	check(t, r.broker.DeleteTopic(topic))
	check(t, r.broker.CreateTopic(topic, 2, nil))
	r.sendBy(r.client(), 0, first, schema(1), grant(2, "a"))
	restore := r.takeLeader()
	r.start().wantFault("partition 1")
	if s := r.status(); strings.Contains(s.Fault, "reads only") || s.Partitions[0].Next != 0 {
		t.Errorf("the feed is %v", s)
	}
	restore()
	r.wantFault("made again")
}

func TestAThrottledFeedWaitsAndTellsItsLag(t *testing.T) {
	const partitions, throttle = 12, 300 * time.Millisecond
	r := newRig(t, partitions, kfake.NumBrokers(1))
	r.send(0, "acme", schema(1), grant(2, "a"))
	var open atomic.Bool
	var until time.Time
	var throttles, early atomic.Int32
	r.intercept(kmsg.Fetch, func(request kmsg.Request) kmsg.Response {
		if time.Now().Before(until) {
			early.Add(1)
		}
		// The quota never has room for a large answer.
		if open.Load() && request.(*kmsg.FetchRequest).MaxBytes <= 100_000 {
			return nil
		}
		response := request.ResponseKind().(*kmsg.FetchResponse)
		response.ThrottleMillis, until = int32(throttle.Milliseconds()), time.Now().Add(throttle)
		throttles.Add(1)
		return response
	})
	r.start().wantWarning("throttles")
	r.send(5, "other", schema(1))
	eventually(t, func() error {
		var lag int64
		s := r.status()
		for _, p := range s.Partitions {
			lag += p.End - p.Next
		}
		if lag != 3 || s.Fault != "" || s.Age != nil {
			return fmt.Errorf("want a lag of 3, and the feed is %v", s)
		}
		return nil
	})
	open.Store(true)
	r.tenant("acme").Want(viewA, zed.AtLeast("seq:2"), allowed)
	if early.Load() > 0 {
		t.Errorf("%d fetches came during the %d throttles", early.Load(), throttles.Load())
	}
}

func TestShardsShareTheirQuestionsAboutOnlyOurTopic(t *testing.T) {
	r := newRig(t, 1)
	r.config.Shards = 4
	r.send(0, "acme", schema(1), grant(2, "a"))
	r.producer.Close()
	var asked atomic.Int32
	r.intercept(kmsg.Metadata, func(request kmsg.Request) kmsg.Response {
		if topics := request.(*kmsg.MetadataRequest).Topics; len(topics) != 1 || *topics[0].Topic != topic {
			t.Errorf("the feed asked about %v", topics)
		}
		asked.Add(1)
		return nil
	})
	began := time.Now()
	r.start().wantDocs("acme", "a")
	eventually(t, func() error { return map[bool]error{true: errors.New("it has not asked again")}[asked.Load() < 3] })
	if n, took := asked.Load(), time.Since(began); float64(n) > 1+took.Seconds() {
		t.Errorf("it asked %d times in %v", n, took)
	}
}

func TestBrokersThatAreSlowToDescribeTheTopicAreRead(t *testing.T) {
	r := newRig(t, 1)
	r.send(0, "acme", schema(1), grant(2, "a"))
	r.intercept(kmsg.Metadata, func(kmsg.Request) kmsg.Response {
		r.broker.SleepControl(func() { time.Sleep(1200 * time.Millisecond) })
		return nil
	})
	r.start().tenant("acme").Want(viewA, zed.AtLeast("seq:2"), allowed)
	if s := r.status(); s.Fault != "" || slices.ContainsFunc(s.Warnings, func(w string) bool { return w != "" }) {
		t.Errorf("the feed is %v", s)
	}
}
