package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rosette-index/rosette/bench/internal/workload"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

// An edit is a change that makes a question allowed, and its undoing.
type edit struct {
	name     string
	do, undo *rosettev1.Entry
	question string
}

// toggle returns the edit that swaps some tuples for others.
func toggle(name, question string, on []string, off ...string) edit {
	return edit{name, &rosettev1.Entry{Touch: on, Delete: off}, &rosettev1.Entry{Touch: off, Delete: on}, question}
}

func numbered(n int, format string, second func(int) int) []string {
	tuples := make([]string, n)
	for i := range tuples {
		tuples[i] = fmt.Sprintf(format, i, second(i))
	}
	return tuples
}

// measure reports the median of each direction of each edit. They take turns,
// so that all meet the same conditions.
func measure(b *testing.B, c nodetest.Client, edits ...edit) {
	times := map[string][]time.Duration{}
	for b.Loop() {
		for _, e := range edits {
			for i, entry := range []*rosettev1.Entry{e.do, e.undo} {
				start := time.Now()
				r, err := c.Changelog.Write(b.Context(), &rosettev1.WriteRequest{Entry: entry})
				name := e.name + []string{"-ms", "-undo-ms"}[i]
				times[name] = append(times[name], time.Since(start))
				check(b, err)
				c.Want(e.question, zed.AtLeast(r.Revision.Token), []index.Access{index.Allowed, index.Denied}[i])
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	for name, all := range times {
		b.ReportMetric(slices.Sorted(slices.Values(all))[len(all)/2].Seconds()*1000, name)
	}
}

func holding(b *testing.B, tuples ...[]string) nodetest.Client {
	c := nodetest.Connect(b, startNode(b), "")
	c.MustLoad(workload.Schema)
	c.MustLoad(strings.Join(slices.Concat(tuples...), "\n"))
	return c
}

func BenchmarkJoinAGroup(b *testing.B) {
	// The two large groups interleave, so that neither is one run of ids.
	c := holding(b, numbered(2_000_000, "group:%[2]d#member@user:%[1]d", func(i int) int { return i % 2 }),
		numbered(10, "group:%[2]d#member@user:%[1]d", func(int) int { return 2 }))
	join := func(name, tuple string) edit { return toggle(name, tuple, []string{tuple}) }
	measure(b, c, join("ten", "group:2#member@user:1001"), join("million", "group:0#member@user:1003"))
}

func BenchmarkMoveAFolder(b *testing.B) {
	c := holding(b, numbered(1_000_010, "doc:%d#parent@folder:%d", func(i int) int { return min(i/10, 1) }),
		[]string{"folder:shared#viewer@user:ann", "folder:0#parent@folder:private", "folder:1#parent@folder:private"})
	move := func(name, folder, doc string) edit {
		return toggle(name, doc+"#view@user:ann", []string{folder + "#parent@folder:shared"}, folder+"#parent@folder:private")
	}
	measure(b, c, move("ten", "folder:0", "doc:0"), move("million", "folder:1", "doc:10"))
}

const manyGroups = 10_000

func BenchmarkNestNearTheTop(b *testing.B) {
	c := holding(b, numbered(manyGroups, "group:%[2]d#member@group:%[1]d#member", func(i int) int { return i / 3 })[1:],
		[]string{"group:9999#member@user:ann"})
	measure(b, c, toggle("nest", "group:top#member@user:ann", []string{"group:top#member@group:0#member"}))
}

func BenchmarkCloseACycle(b *testing.B) {
	ring := numbered(manyGroups, "group:%d#member@group:%d#member", func(i int) int { return (i + 1) % manyGroups })
	c := holding(b, ring[1:], []string{"group:1#member@user:ann"})
	measure(b, c, toggle("close", "group:2#member@user:ann", ring[:1]))
}

// BenchmarkChangeTheSchema gives the folders of drive a closure, and takes it away.
func BenchmarkChangeTheSchema(b *testing.B) {
	node := startNode(b)
	c := nodetest.Connect(b, node, "")
	_, err := c.Import(b.Context(), entries(workload.Drive(*scale, 1)))
	check(b, err)
	c.MustLoad("folder:leaf#parent@folder:0\ndoc:leaf#parent@folder:leaf")
	flat := strings.Replace(workload.Schema, "view = viewer + parent->view", "view = viewer", 1)
	c.MustLoad(flat)
	measure(b, c, edit{"inherit", &rosettev1.Entry{Schema: workload.Schema}, &rosettev1.Entry{Schema: flat}, "doc:leaf#view@user:power"})
}

// BenchmarkSimulate shares a root folder of drive with the group that has everyone.
func BenchmarkSimulate(b *testing.B) {
	c := nodetest.Connect(b, startNode(b), "")
	_, err := c.Import(b.Context(), entries(workload.Drive(*scale, 1)))
	check(b, err)
	for b.Loop() {
		r, err := c.Review.Simulate(b.Context(), &rosettev1.SimulateRequest{Entry: &rosettev1.Entry{Touch: []string{"folder:0#viewer@group:0#member"}}})
		check(b, err)
		b.ReportMetric(float64(r.Impacts[0].Gained.Pairs), "pairs")
	}
}
