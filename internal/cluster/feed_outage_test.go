package cluster_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
)

func TestALeaderlessPartitionLeavesOtherTenantsCurrentOnEveryNode(t *testing.T) {
	t.Parallel()
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "changelog"))
	check(t, err)
	t.Cleanup(broker.Close)
	kafka := ingest.Kafka{Brokers: broker.ListenAddrs(), Topic: "changelog"}
	producer, err := ingest.NewProducer(kafka)
	check(t, err)
	defer producer.Close()
	f := newFleet(t, 3, cluster.Config{Kafka: kafka})
	f.feed(producer, "acme")   // in partition 0
	f.feed(producer, "globex") // in partition 1

	broker.Fault(kfake.Fault{Topic: kafka.Topic, Partitions: []int32{1}, Err: kerr.LeaderNotAvailable, Count: -1})
	for id := range f.nodes {
		ours, theirs := f.at(id, "acme"), f.at(id, "globex")
		eventually(t, func() error {
			if access, err := theirs.Ask(viewA, nil); err == nil || !strings.Contains(err.Error(), "partition 1") {
				return fmt.Errorf("%s: got %v, %w", id, access, err)
			}
			_, err := ours.Ask(viewA, nil)
			return err
		})
	}
}
