package cluster_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

func TestExpiredTuplesLeaveEveryReplicaAndTheQuota(t *testing.T) {
	t.Parallel()
	const schema = "use expiration\ndefinition user {}\ndefinition doc {\nrelation viewer: user | user with expiration\npermission view = viewer\n}"
	expired := func(n int) (tuples []string) {
		for i := range n {
			tuples = append(tuples, nthDoc(i)+"[expiration:2001-01-01T00:00:00Z]")
		}
		return tuples
	}
	kafka, producer := startKafka(t)
	f := newFleet(t, 2, cluster.Config{Kafka: kafka, History: 8 * time.Second})
	_, err := f.nodes["n1"].Cluster.Tenants.Create(f.context(), "full", catalog.Placement{}, catalog.Quota{Tuples: 3})
	check(t, err)
	f.write("n1", "full", schema)
	f.write("n1", "full", strings.Join(expired(3), "\n"))
	_, err = producer.Publish(t.Context(), "fed", ingest.Entry{Sequence: 1, Schema: schema, Touch: append(expired(2500), grantA)})
	check(t, err)

	for tenant, size := range map[string]uint64{"full": 0, "fed": 1} {
		for _, node := range f.nodes {
			eventually(t, func() error {
				v, lease, err := node.Cluster.Router.View(f.context(), tenant, cluster.Bound{Kind: cluster.FullyConsistent})
				if lease.Release(); err == nil && v.Size() != size {
					err = fmt.Errorf("%s stores %d tuples, want %d", tenant, v.Size(), size)
				}
				return err
			})
		}
	}
	f.write("n1", "full", grantA)
	_, err = producer.Publish(t.Context(), "fed", ingest.Entry{Sequence: 2, Delete: []string{grantA}})
	check(t, err)
	f.at("n2", "fed").Want(viewA, zed.AtLeast("seq:2"), denied)
	f.verify("n1")
}
