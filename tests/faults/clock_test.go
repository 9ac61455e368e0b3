//go:build faults

package faults

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/wire/zed"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
	"github.com/rosette-index/rosette/tests/faults/internal/rig"
	"github.com/rosette-index/rosette/tests/faults/internal/traffic"
)

const timedSchema = `use expiration
definition user {}
definition doc {
  relation viewer: user | user with expiration
  relation banned: user with expiration
  permission view = viewer - banned
}`

func TestSkewedClocks(t *testing.T) {
	const limit = 2 * time.Second
	ctx := t.Context()
	r := start(t, rig.Config{Replicas: 3, Shards: 1, Flags: []string{"--max-clock-skew", limit.String(), "--history", "1h"}})
	load, err := traffic.Prepare(ctx, r.Cluster, nil, traffic.Tenant{Name: "written", Source: traffic.API, Shard: 1})
	check(t, err)
	stop := load.Start(ctx, r.seed, 150*time.Millisecond)
	defer stop()

	// A slow clock would let Ann in, whose grant runs out after the tenant's last write,
	// and a fast one Eve, whose ban is still to run out.
	began := time.Now()
	until := func(d time.Duration) string { return "[expiration:" + began.Add(d).Format(time.RFC3339Nano) + "]" }
	check(t, traffic.Import(ctx, r.Nodes[0].Conn, "timed", &rosettev1.Entry{Schema: timedSchema, Touch: []string{
		"doc:d#viewer@user:ann" + until(time.Second), "doc:d#viewer@user:eve", "doc:d#banned@user:eve" + until(time.Hour),
	}}))
	r.others++
	stopAsking := r.demandDenials(began.Add(time.Second+limit), "ann", "eve")
	defer stopAsking()

	leader := func() *rig.Node {
		shards, err := r.AwaitHealth(ctx)
		check(t, err)
		return r.Node(shards[1].Leader)
	}
	for _, c := range []struct {
		node    func() *rig.Node
		skew    time.Duration
		restart bool
	}{
		{leader, 48 * time.Hour, false},
		{leader, -48 * time.Hour, false},
		{leader, 48 * time.Hour, true},
		{func() *rig.Node { return r.Node(rig.QueryNode) }, -time.Minute, true},
	} {
		n := c.node()
		if c.restart {
			check(t, cmp.Or(n.Kill(), n.SetClock(c.skew), n.Start()))
		}
		check(t, n.SetClock(c.skew))
		r.awaitDistrust(n, c.skew)
		check(t, cmp.Or(load.AwaitProgress(ctx), load.AwaitProgress(ctx), n.SetClock(0)))
	}
	// Within the limit a node carries on, and its successor's stamps are behind its own.
	n := leader()
	check(t, cmp.Or(n.SetClock(limit*3/4), load.AwaitProgress(ctx), n.Stop(), load.AwaitProgress(ctx), n.SetClock(0), n.Start()))
	leader()
	stop()
	stopAsking()

	r.judge(load, defaultStaleness) // which also reads the earliest revisions
	last := began.Add(-time.Minute)
	for request := (&rosettev1.ListAuditRecordsRequest{}); ; {
		page, err := n.Conn.Audit.ListAuditRecords(traffic.As(ctx, "written"), request)
		check(t, err)
		for _, record := range page.Records {
			at := record.Time.AsTime()
			if at.Before(last) || time.Until(at) > limit {
				t.Fatalf("record %d is dated %v, and the one before it %v", record.Number, at, last)
			}
			last = at
		}
		if request.From = page.Next; page.Next == 0 {
			break
		}
	}
	if !last.After(began) {
		t.Errorf("the audit log ends at %v", last)
	}
}

// awaitDistrust waits until the status names one node's clock, and another node leads.
func (r *run) awaitDistrust(n *rig.Node, skew time.Duration) {
	r.t.Helper()
	check(r.t, r.Await(r.t.Context(), "a wrong clock to be noticed", func(ctx context.Context) error {
		s, err := r.Others(n)[0].Conn.Cluster.GetStatus(ctx, &rosettev1.GetStatusRequest{})
		if err != nil {
			return err
		}
		mistaken := slices.ContainsFunc(s.Nodes, func(node *rosettev1.Node) bool {
			return (node.ClockTrouble != "") != (node.Id == n.ID) || node.Id == n.ID && (node.ClockSkew.AsDuration()-skew).Abs() > time.Second
		})
		if mistaken || s.Shards[1].Leader == n.ID || s.Shards[1].Leader == "" {
			return fmt.Errorf("the status is %v", s)
		}
		return nil
	}))
}

// demandDenials asks every node about some users, from a time on and until stop.
func (r *run) demandDenials(from time.Time, users ...string) (stop func()) {
	ctx, cancel := context.WithCancel(traffic.As(r.t.Context(), "timed"))
	var askers sync.WaitGroup
	for _, n := range r.Nodes {
		askers.Go(func() {
			var denials int
			for i, wait := 0, time.Until(from); ; i, wait = i+1, 20*time.Millisecond {
				select {
				case <-ctx.Done():
					if denials < 20 {
						r.t.Errorf("%s gave only %d answers about expiry", n.ID, denials)
					}
					return
				case <-time.After(wait):
				}
				user := users[i%len(users)]
				call, done := context.WithTimeout(ctx, time.Second)
				answer, err := n.Conn.Permissions.CheckPermission(call, &v1.CheckPermissionRequest{
					Consistency: zed.AtLeast("rev:1"), Resource: zed.Object(index.Object{Type: "doc", ID: "d"}),
					Permission: "view", Subject: zed.Subject(index.Subject{Type: "user", ID: user}),
				})
				if done(); err != nil {
					continue
				} else if zed.Access(answer.Permissionship) != index.Denied {
					r.t.Errorf("%s let %s in", n.ID, user)
					return
				}
				denials++
			}
		})
	}
	return func() {
		cancel()
		askers.Wait()
	}
}
