package cluster_test

import (
	"flag"
	"fmt"
	"runtime"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

var tenantCount = flag.Int("tenants", 1000, "how many small tenants to measure")

func heap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // the first leaves what pools hold
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

// It measures the whole process, so it does not run in parallel.
func TestSmallTenantsCostLittleMemory(t *testing.T) {
	n := newFleet(t, 1, cluster.Config{Shards: 4}).nodes["n1"]
	add := func(from, to int) {
		var adding errgroup.Group
		adding.SetLimit(32)
		for i := from; i < to; i++ {
			adding.Go(func() error {
				name := fmt.Sprint("t", i)
				entry := ingest.Entry{Schema: fmt.Sprintf("// %s\n%s", name, nodetest.DocSchema)}
				for doc := range 10 {
					entry.Touch = append(entry.Touch, nthDoc(doc))
				}
				tx, err := entry.Transaction()
				if err == nil {
					_, err = n.Cluster.Router.Write(t.Context(), name, 0, tx)
				}
				if err != nil {
					return err
				}
				v, lease, err := n.Cluster.Router.View(t.Context(), name, cluster.Bound{})
				if err != nil {
					return err
				}
				defer lease.Release()
				q := index.Query{Object: index.Object{Type: "doc", ID: "7"}, Permission: "view", Subject: index.Subject{Type: "user", ID: "ann"}}
				if d, err := v.Check(t.Context(), q); d.Access != allowed {
					return fmt.Errorf("%s answers %v: %w", name, d.Access, err)
				}
				return nil
			})
		}
		check(t, adding.Wait())
	}
	half, goroutines := *tenantCount/2, runtime.NumGoroutine()
	for i := range 2 {
		before := heap()
		add(i*half, (i+1)*half)
		each := (heap() - before) / half
		if t.Logf("tenants %d to %d take %d bytes each", i*half, (i+1)*half, each); each > 64<<10 {
			t.Errorf("that is over 64 KiB")
		}
	}
	if more := runtime.NumGoroutine() - goroutines; more > 100 {
		t.Errorf("they take %d goroutines", more)
	}
}
