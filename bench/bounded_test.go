package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/bench/internal/workload"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// These shapes have closures that are the square of their size.

const nests = "group:%d#member@group:%d#member"

// links returns a chain of n groups, or with one more link a cycle, in no order.
func links(n int, cycle bool) []string {
	tuples := numbered(n, nests, func(i int) int { return (i + 1) % n })
	if !cycle {
		tuples = tuples[:n-1]
	}
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(tuples), func(i, j int) { tuples[i], tuples[j] = tuples[j], tuples[i] })
	return tuples
}

// plainGrant is what the other edits are compared with.
var plainGrant = toggle("grant", "doc:plain#view@user:bob", []string{"doc:plain#viewer@user:bob"})

// cutting returns the edit that makes a question allowed by restoring a stored tuple,
// which it first takes away.
func cutting(b *testing.B, c nodetest.Client, name, tuple, question string) edit {
	e := toggle(name, question, []string{tuple})
	_, err := c.Changelog.Write(b.Context(), &rosettev1.WriteRequest{Entry: e.undo})
	check(b, err)
	return e
}

func BenchmarkToggleAnEdge(b *testing.B) {
	const n = 100_000
	b.Run("hub", func(b *testing.B) {
		// The two sides of the hub are spread among 300,000 groups.
		c := holding(b, numbered(300_000, "group:%d#member@user:%d", func(i int) int { return i }),
			numbered(15_000, "group:staff#member@group:%[2]d#member", func(i int) int { return 20 * i }),
			numbered(15_000, "group:%[2]d#member@group:everyone#member", func(i int) int { return 20*i + 1 }))
		measure(b, c, plainGrant, toggle("hub", "group:21#member@user:40", []string{"group:everyone#member@group:staff#member"}))
	})
	b.Run("chain", func(b *testing.B) {
		c := holding(b, links(n, false), []string{fmt.Sprint("group:", n-1, "#member@user:ann")})
		measure(b, c, plainGrant, cutting(b, c, "middle", fmt.Sprintf(nests, n/2, n/2+1), "group:0#member@user:ann"))
	})
	b.Run("cycle", func(b *testing.B) {
		c := holding(b, links(n, true), []string{"group:0#member@user:ann"})
		measure(b, c, plainGrant, cutting(b, c, "close", fmt.Sprintf(nests, n-1, 0), "group:1#member@user:ann"))
	})
	b.Run("bothways", func(b *testing.B) {
		const firms = 8000
		c := nodetest.Connect(b, startNode(b), "")
		c.MustLoad(workload.Schema + `definition firm {
			relation parent: firm; relation child: firm; relation auditor: user
			permission audit = auditor + parent->audit + child->audit
		}`)
		rng := rand.New(rand.NewPCG(1, 1))
		parents := []int{0}
		for i := 1; i < firms; i++ {
			parents = append(parents, rng.IntN(i))
		}
		parent := func(i int) int { return parents[i] }
		up, down := numbered(firms, "firm:%d#parent@firm:%d", parent), numbered(firms, "firm:%[2]d#child@firm:%[1]d", parent)
		c.MustLoad(strings.Join(slices.Concat(up[1:], down[1:], []string{"firm:0#auditor@user:ann"}), "\n"))
		for name, firm := range map[string]int{"top": 1, "leaf": firms - 1} {
			b.Run(name, func(b *testing.B) {
				e := cutting(b, c, name, up[firm], fmt.Sprint("firm:", firm, "#audit@user:ann"))
				measure(b, c, plainGrant, e)
				c.MustLoad(up[firm])
			})
		}
	})
}

// BenchmarkLoadShuffled applies each shape to an index on disk, in one transaction.
func BenchmarkLoadShuffled(b *testing.B) {
	for _, shape := range []string{"chain", "cycle"} {
		for _, n := range []int{10_000, 100_000} {
			b.Run(fmt.Sprint(shape, "-", n), func(b *testing.B) {
				tx := index.Transaction{Schema: workload.Schema}
				for _, text := range links(n, shape == "cycle") {
					tuple, err := index.ParseTuple(text)
					check(b, err)
					tx.Updates = append(tx.Updates, index.Update{Op: index.Touch, Tuple: tuple})
				}
				for b.Loop() {
					b.ReportMetric(float64(bytesAfter(b, &tx))/1e6, "disk-MB")
				}
			})
		}
	}
}

// bytesAfter returns the disk that a new index takes once it has a transaction.
func bytesAfter(b *testing.B, tx *index.Transaction) uint64 {
	db, err := index.Open(b.TempDir(), index.Options{})
	check(b, err)
	defer func() { check(b, db.Close()) }()
	_, err = db.Apply("acme", tx, time.Now())
	check(b, errors.Join(err, db.Sync()))
	return db.DiskUsage()
}
