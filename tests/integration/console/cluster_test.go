//go:build integration

package console_test

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

func TestClusterShowsAHaltAsItHappens(t *testing.T) {
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "changelog"))
	check(t, err)
	t.Cleanup(broker.Close)
	kafka := ingest.Kafka{Brokers: broker.ListenAddrs(), Topic: "changelog"}
	producer, err := ingest.NewProducer(kafka)
	check(t, err)
	t.Cleanup(producer.Close)

	node := nodetest.Start(t, server.Config{Config: cluster.Config{Kafka: kafka, Shards: 2}})
	f := &fixture{tab: newTab(t), node: node}
	f.signIn(node.Key)
	f.click("Cluster")
	f.see("0 catalog settled n1", "1 changelog reading 0…2 changelog reading 0")
	_, err = producer.Publish(t.Context(), "acme", ingest.Entry{Sequence: 1, Schema: schema}, ingest.Entry{Sequence: 3})
	check(t, err)
	f.see("Tenant acme is halted at kafka:0:1")
	f.photograph("cluster-halted")
}
