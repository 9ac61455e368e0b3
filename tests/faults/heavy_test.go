//go:build faults

package faults

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/remote"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

var heavyReplicas = flag.Int("heavy-replicas", 1, "how many voters take the heavy writes, beside a query node")

// chartMemory is what the Helm chart gives a node.
const chartMemory = 2 << 30

const heavySchema = `definition user {}
definition group { relation member: user | group#member; }
definition doc { relation viewer: user; }
definition firm {
	relation parent: firm
	relation child: firm
	relation auditor: user
	permission audit = auditor + parent->audit + child->audit
}`

// A heavy is a tenant that is given much to do.
type heavy struct {
	t    *testing.T
	ctx  context.Context
	conn *remote.Conn
}

func newHeavy(t *testing.T, n *rig.Node, tenant string) heavy {
	h := heavy{t, traffic.As(t.Context(), tenant), n.Conn}
	h.write(&rosettev1.Entry{Schema: heavySchema})
	return h
}

func (h heavy) write(e *rosettev1.Entry) {
	h.t.Helper()
	_, err := h.conn.Changelog.Write(h.ctx, &rosettev1.WriteRequest{Entry: e})
	check(h.t, err)
}

func (h heavy) touch(tuples ...string)  { h.t.Helper(); h.write(&rosettev1.Entry{Touch: tuples}) }
func (h heavy) delete(tuples ...string) { h.t.Helper(); h.write(&rosettev1.Entry{Delete: tuples}) }

// create writes any number of tuples in one transaction.
func (h heavy) create(tuples iter.Seq[string]) error {
	stream, err := h.conn.Permissions.ImportBulkRelationships(h.ctx)
	if err != nil {
		return err
	}
	request := &v1.ImportBulkRelationshipsRequest{}
	for text := range tuples {
		tuple, _ := index.ParseTuple(text) // or the node will say what is wrong
		r, _ := zed.Relationship(tuple)
		if request.Relationships = append(request.Relationships, r); len(request.Relationships) == 10_000 {
			_ = stream.Send(request) // its failure comes at the end
			request = &v1.ImportBulkRelationshipsRequest{}
		}
	}
	_ = stream.Send(request)
	_, err = stream.CloseAndRecv()
	return err
}

func (h heavy) deleteAll(objectType string, want int) {
	h.t.Helper()
	r, err := h.conn.Permissions.DeleteRelationships(h.ctx, &v1.DeleteRelationshipsRequest{RelationshipFilter: &v1.RelationshipFilter{ResourceType: objectType}})
	if check(h.t, err); int(r.RelationshipsDeletedCount) != want {
		h.t.Errorf("%d tuples were deleted, want %d", r.RelationshipsDeletedCount, want)
	}
}

// holds asks a question that is written as a tuple.
func (h heavy) holds(question string, bound *v1.Consistency) (bool, error) {
	q, err := index.ParseTuple(question)
	if err != nil {
		return false, err
	}
	r, err := h.conn.Permissions.CheckPermission(h.ctx, &v1.CheckPermissionRequest{
		Consistency: bound, Resource: zed.Object(q.Object), Permission: q.Relation, Subject: zed.Subject(q.Subject),
	})
	return zed.Access(r.GetPermissionship()) == index.Allowed, err
}

func (h heavy) want(allowed bool, format string, args ...any) {
	h.t.Helper()
	got, err := h.holds(fmt.Sprintf(format, args...), zed.FullyConsistent())
	if check(h.t, err); got != allowed {
		h.t.Errorf("%s is %t, want %t", fmt.Sprintf(format, args...), got, allowed)
	}
}

func series(n int, tuple func(i int) string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := range n {
			if !yield(tuple(i)) {
				return
			}
		}
	}
}

func nest(outer, inner any) string {
	return fmt.Sprintf("group:%v#member@group:%v#member", outer, inner)
}

func docs(n int) iter.Seq[string] {
	return series(n, func(i int) string { return fmt.Sprintf("doc:document-%d#viewer@user:user-%d", i, i%(n/10+1)) })
}

// spokes makes all of a hub but the tuple that joins its halves. It returns a group that
// has everyone among its members, and a user who is among the staff.
func (h heavy) spokes() (outer, inner int) {
	const groups, spokes = 300_000, 15_000
	check(h.t, h.create(series(groups, func(i int) string { return fmt.Sprintf("group:%d#member@user:%d", i, i) })))
	order := rand.New(rand.NewPCG(1, 1)).Perm(groups)
	h.touch(slices.Collect(series(spokes, func(i int) string { return nest("staff", order[i]) }))...)
	h.touch(slices.Collect(series(spokes, func(i int) string { return nest(order[spokes+i], "everyone") }))...)
	return order[spokes+7], order[9]
}

func (h heavy) hub() {
	outer, inner := h.spokes()
	for _, joined := range []bool{true, false} {
		map[bool]func(...string){true: h.touch, false: h.delete}[joined](nest("everyone", "staff"))
		h.want(joined, "group:%d#member@user:%d", outer, inner)
		h.want(false, "group:%d#member@user:%d", inner, outer)
	}
}

// chain nests groups in one another, in no order. The last of them has a user.
func (h heavy) chain(groups int, cycle bool) {
	edges := slices.Collect(series(groups-1, func(i int) string { return nest(i, i+1) }))
	if cycle {
		edges = append(edges, nest(groups-1, 0))
	}
	rand.New(rand.NewPCG(2, 2)).Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
	h.touch(append(edges, fmt.Sprintf("group:%d#member@user:last", groups-1), "group:0#member@user:first")...)
	h.want(true, "group:0#member@user:last")
	h.want(cycle, "group:%d#member@user:first", groups-1)
}

func (h heavy) cutAndUndo(groups int, cycle bool) {
	h.chain(groups, cycle)
	h.delete(nest(groups/2, groups/2+1))
	h.want(false, "group:0#member@user:last")
	h.want(true, "group:%d#member@user:last", groups/2+1)
	h.deleteAll("group", map[bool]int{false: groups, true: groups + 1}[cycle])
	h.want(false, "group:%d#member@user:last", groups-2)
}

func (h heavy) toggles() {
	const groups = 5000
	h.chain(groups, false)
	var entries []*rosettev1.Entry
	for edge := []string{nest(groups/2, groups/2+1)}; len(entries) < 2000; {
		entries = append(entries, &rosettev1.Entry{Delete: edge}, &rosettev1.Entry{Touch: edge})
	}
	stream, err := h.conn.Changelog.Import(h.ctx)
	check(h.t, err)
	for _, some := range [][]*rosettev1.Entry{entries, entries[:1]} {
		check(h.t, stream.Send(&rosettev1.ImportRequest{Entries: some}))
		r, err := stream.Recv()
		if check(h.t, err); int(r.Applied) != len(some) {
			h.t.Errorf("%d of %d entries were applied", r.Applied, len(some))
		}
		h.want(len(some) > 1, "group:0#member@user:last")
	}
	check(h.t, stream.CloseSend())
}

// bothWays is a tree of firms in which a permission flows up and down.
func (h heavy) bothWays() {
	const firms = 8000
	random, tuples := rand.New(rand.NewPCG(3, 3)), []string{fmt.Sprintf("firm:%d#auditor@user:ann", firms-1)}
	for i := 1; i < firms; i++ {
		parent := random.IntN(i/5 + 1)
		tuples = append(tuples, fmt.Sprintf("firm:%d#parent@firm:%d", i, parent), fmt.Sprintf("firm:%d#child@firm:%d", parent, i))
	}
	h.touch(tuples...)
	h.want(true, "firm:%d#audit@user:ann", firms-2)
	h.delete(tuples[len(tuples)-1])
	h.want(false, "firm:%d#audit@user:ann", firms-2)
	h.deleteAll("firm", len(tuples)-1)
}

func (h heavy) loadAndDelete(n int) {
	began := time.Now()
	check(h.t, h.create(docs(n)))
	h.t.Logf("%d tuples were written in %v", n, time.Since(began).Round(time.Millisecond))
	for _, loaded := range []bool{true, false} {
		h.want(loaded, "doc:document-0#viewer@user:user-0")
		h.want(loaded, "doc:document-%d#viewer@user:user-%d", n-1, (n-1)%(n/10+1))
		if h.want(false, "doc:document-0#viewer@user:user-1"); loaded {
			h.deleteAll("doc", n)
		}
	}
}

// beside has a neighbour write and read until the test ends, and holds it to its limits.
func beside(t *testing.T, r *run, tenant string) {
	const patience = time.Second
	writer := newHeavy(t, r.Nodes[0], tenant)
	for _, n := range r.Nodes {
		heavy{t, writer.ctx, n.Conn}.want(false, "doc:a#viewer@user:ann")
	}
	writer.ctx = traffic.As(context.Background(), tenant)
	var neighbour sync.WaitGroup
	neighbour.Go(func() {
		var slowest time.Duration
		var failure error
		rounds := 0
		for ; t.Context().Err() == nil && failure == nil; rounds++ {
			began := time.Now()
			_, failure = writer.conn.Changelog.Write(writer.ctx, &rosettev1.WriteRequest{Entry: &rosettev1.Entry{Touch: []string{fmt.Sprint("doc:a#viewer@user:", rounds)}}})
			slowest = max(slowest, time.Since(began))
			for _, n := range r.Nodes {
				_, err := heavy{t, writer.ctx, n.Conn}.holds("doc:a#viewer@user:ann", nil)
				failure = cmp.Or(failure, err)
			}
			time.Sleep(10 * time.Millisecond)
		}
		t.Logf("the slowest of the neighbour's %d writes took %v", rounds, slowest.Round(time.Millisecond))
		if failure != nil || slowest > patience {
			t.Errorf("the neighbour should wait at most %v, and never fail: %v", patience, failure)
		}
	})
	t.Cleanup(neighbour.Wait)
}

// Each of these once ran a node out of memory, was refused, or held up its whole shard.
func TestHeavyWritesLeaveANeighbourAlone(t *testing.T) {
	r := start(t, rig.Config{Replicas: *heavyReplicas, Shards: 1, MemoryCap: chartMemory})
	for _, c := range []struct {
		name string
		work func(heavy)
	}{
		{"hub", heavy.hub},
		{"chain", func(h heavy) { h.cutAndUndo(100_000, false) }},
		{"cycle", func(h heavy) { h.cutAndUndo(100_000, true) }},
		{"toggles", heavy.toggles},
		{"bothways", heavy.bothWays},
		{"million", func(h heavy) { h.loadAndDelete(1_000_000) }},
		{"most", func(h heavy) { h.loadAndDelete(index.MaxUpdates) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			beside(t, r, "beside-"+c.name)
			c.work(newHeavy(t, r.Nodes[0], c.name))
			t.Logf("the first node has used at most %d MiB so far", r.Nodes[0].PeakMemory()>>20)
		})
	}
	_, err := r.AwaitHealth(t.Context())
	check(t, err)
}

// The leader is killed while the transaction's pieces cross the log, and while it runs.
func TestLargeTransactionSurvivesItsLeaderWholeOrNotAtAll(t *testing.T) {
	const tuples = 200_000
	r := start(t, rig.Config{Replicas: 3, Shards: 1, Flags: []string{"--cache-size", "64MiB"}})
	query := r.Node(rig.QueryNode)
	for _, entries := range []uint64{5, 0} { // or else, until the run is logged
		shards, err := r.AwaitHealth(t.Context())
		check(t, err)
		leader, h := r.Node(shards[1].Leader), newHeavy(t, query, fmt.Sprint("killed-", entries))
		applied := func(ctx context.Context) (furthest uint64) {
			status, _ := query.Conn.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{}) // or nothing has moved
			for _, s := range status.GetShards() {
				for _, replica := range s.Replicas {
					furthest = max(furthest, replica.Applied*uint64(s.Id))
				}
			}
			return furthest
		}
		const running = "a write is taking long"
		before, logged, outcome := applied(t.Context()), leader.Logged(running, 1), make(chan error, 1)
		go func() { outcome <- h.create(docs(tuples)) }()
		check(t, r.Await(t.Context(), "the transaction to get under way", func(ctx context.Context) error {
			if entries > 0 && applied(ctx) < before+entries || entries == 0 && leader.Logged(running, 1) == logged {
				return fmt.Errorf("the shard is at entry %d", applied(ctx))
			}
			return nil
		}))
		check(t, leader.Kill())
		check(t, leader.Start())
		told := <-outcome
		h.touch("group:a#member@user:ann") // which waits for it
		count := 0
		for _, err := range remote.Each(h.conn.Permissions.ReadRelationships(h.ctx, &v1.ReadRelationshipsRequest{
			Consistency: zed.FullyConsistent(), RelationshipFilter: &v1.RelationshipFilter{ResourceType: "doc"},
		})) {
			check(t, err)
			count++
		}
		t.Logf("the caller was told %v, and %d tuples are there", told, count)
		if count != tuples && (count != 0 || told == nil || entries == 0) {
			t.Errorf("want all %d, or none if it never started and was not acknowledged", tuples)
		}
	}
	_, err := r.AwaitHealth(t.Context())
	check(t, err)
	check(t, r.Verify(t.Context(), 2))
}
