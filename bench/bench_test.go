package main

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/bench/internal/workload"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
)

var scale = flag.Float64("scale", 1, "the size of the drive and wide workloads")

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func workloads(scale float64) []*workload.Workload {
	return []*workload.Workload{workload.Drive(scale, 1), workload.Deep(100, 1), workload.Deep(1000, 1), workload.Wide(scale, 1)}
}

func dial(t testing.TB, target remote.Target) *remote.Conn {
	conn, err := remote.Dial(target)
	check(t, err)
	t.Cleanup(func() { check(t, conn.Close()) })
	return conn
}

func startNode(t testing.TB) *server.Node {
	return nodetest.Start(t, server.Config{Config: cluster.Config{CacheSize: 1 << 30}})
}

// loaded returns a connection to a new durable node that holds a workload.
func loaded(t testing.TB, w *workload.Workload) *remote.Conn {
	node := startNode(t)
	conn := dial(t, remote.Target{Endpoint: node.GRPCAddr, Key: node.Key})
	_, err := conn.Import(t.Context(), entries(w))
	check(t, err)
	return conn
}

func user(w *workload.Workload, n int) *v1.SubjectReference {
	return zed.Subject(index.Subject{Type: "user", ID: w.UserID(n)})
}

func ask(t testing.TB, conn *remote.Conn, w *workload.Workload, q workload.Question) (allowed bool, took time.Duration) {
	request := &v1.CheckPermissionRequest{
		Resource: zed.Object(index.Object{Type: "doc", ID: strconv.Itoa(q.Doc)}), Permission: "view", Subject: user(w, q.User),
	}
	start := time.Now()
	r, err := conn.Permissions.CheckPermission(t.Context(), request)
	took = time.Since(start)
	check(t, err)
	return zed.Access(r.Permissionship) == index.Allowed, took
}

func list(t testing.TB, conn *remote.Conn, subject *v1.SubjectReference) (docs []int) {
	for r, err := range remote.Each(conn.Permissions.LookupResources(t.Context(),
		&v1.LookupResourcesRequest{ResourceObjectType: "doc", Permission: "view", Subject: subject})) {
		doc, malformed := strconv.Atoi(r.GetResourceObjectId())
		if err != nil || malformed != nil {
			t.Fatal(errors.Join(err, malformed))
		}
		docs = append(docs, doc)
	}
	return docs
}

// BenchmarkCheck has the client and the node in one process, for one profile of both.
func BenchmarkCheck(b *testing.B) {
	for _, w := range workloads(*scale) {
		b.Run(w.Name, func(b *testing.B) {
			node, oracle, rng := loaded(b, w), workload.NewOracle(w), rand.New(rand.NewPCG(1, 1))
			var total time.Duration
			for b.Loop() {
				q := oracle.Questions(rng, rng.IntN(w.Users), 1)[0]
				allowed, took := ask(b, node, w, q)
				if total += took; allowed != q.Allowed {
					b.Fatalf("the wrong answer to %+v", q)
				}
			}
			b.ReportMetric(float64(total)/float64(b.N), "ns/op")
		})
	}
}

func BenchmarkList(b *testing.B) {
	w := workload.Drive(*scale, 1)
	node, oracle, rng := loaded(b, w), workload.NewOracle(w), rand.New(rand.NewPCG(1, 1))
	for b.Loop() {
		n := rng.IntN(w.Users)
		got := list(b, node, user(w, n))
		b.StopTimer()
		if slices.Sort(got); !slices.Equal(got, oracle.List(n)) {
			b.Fatalf("the wrong list for user %d", n)
		}
		b.StartTimer()
	}
}

func BenchmarkApply(b *testing.B) {
	for _, w := range workloads(*scale) {
		b.Run(w.Name, func(b *testing.B) {
			for b.Loop() {
				loaded(b, w)
			}
			b.ReportMetric(float64(w.Len()*b.N)/b.Elapsed().Seconds(), "tuples/s")
		})
	}
}

func TestWorkloadsGetTheOraclesAnswers(t *testing.T) {
	for _, w := range append(workloads(0.02), workload.Hub(0.02, 1), workload.Chain(0.02, 1)) {
		t.Run(w.Name, func(t *testing.T) {
			node, oracle, rng := loaded(t, w), workload.NewOracle(w), rand.New(rand.NewPCG(1, 1))
			answers := map[bool]int{}
			for _, n := range append(rng.Perm(w.Users)[:10], w.Power()) {
				if got := list(t, node, user(w, n)); !slices.Equal(slices.Sorted(slices.Values(got)), oracle.List(n)) {
					t.Errorf("the wrong list for user %d", n)
				}
				for _, q := range oracle.Questions(rng, n, 20) {
					if allowed, _ := ask(t, node, w, q); allowed != q.Allowed {
						t.Errorf("the wrong answer to %+v", q)
					}
					answers[q.Allowed]++
				}
			}
			if answers[true] == 0 || answers[false] == 0 {
				t.Errorf("the questions are all alike: %v", answers)
			}
		})
	}
}

func TestWorkloadSizes(t *testing.T) {
	var sizes []string
	for _, w := range workloads(1) {
		sizes = append(sizes, fmt.Sprintf("%.3g", float64(w.Len())))
	}
	if want := []string{"1.48e+06", "2.2e+04", "4e+04", "2.01e+06"}; !slices.Equal(sizes, want) {
		t.Errorf("the workloads have %v tuples, want %v", sizes, want)
	}
}
