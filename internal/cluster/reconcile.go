package cluster

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
	"github.com/rosette-index/rosette/raftstore"
)

// settleTime is how long the node that should lead a shard must have kept up
// before it is handed the shard, so that one that keeps failing never is.
const settleTime = 2 * time.Second

// A reconciler brings the members of the shard that its replica leads into line
// with the layout, one safe step at a time.
type reconciler struct {
	*Replica
	clock *clock.Clock
	// A member has caught up if it has applied what the leader had a step ago.
	applied, mark uint64
	heirSince     time.Time
}

func (c *reconciler) run(ctx context.Context) {
	c.mark = c.Applied()
	for ctx.Err() == nil {
		c.applied, c.mark = c.mark, c.Applied()
		step, cancel := context.WithTimeout(ctx, 5*time.Second)
		busy, err := c.step(step)
		cancel()
		if err != nil && ctx.Err() == nil {
			c.node.logger.Warn("cannot change a shard's members", "shard", c.id, "error", err)
		}
		interval := 250 * time.Millisecond
		if busy && err == nil {
			interval = 20 * time.Millisecond
		}
		_ = wait.For(ctx, interval)
	}
}

// step adds before it removes, and lets a member vote only once it has caught
// up, so the shard never has fewer useful voters than it had.
func (c *reconciler) step(ctx context.Context) (busy bool, err error) {
	layout, self := c.node.layout(), c.node.self.Member
	if !layout.Has(c.id) || !c.node.replica(catalog.Shard).fresh() {
		return false, nil
	}
	if _, distrust := c.clock.Now(); distrust != nil && !errors.Is(distrust, clock.ErrUnmeasured) || !c.node.hasRoomToLead() {
		if heir := c.anyHeir(ctx); heir != "" {
			return false, c.Resign(ctx, heir)
		}
	}
	wanted, members := layout.Wanted(c.id), c.Members()
	complete := true
	for _, id := range slices.Sorted(maps.Keys(wanted)) {
		switch i := slices.IndexFunc(members, func(m raftstore.Member) bool { return m.ID == id }); {
		case i < 0:
			return true, c.SetMember(ctx, raftstore.Member{ID: id})
		case !wanted[id] || members[i].Voter:
		case c.caughtUp(ctx, id):
			return true, c.SetMember(ctx, raftstore.Member{ID: id, Voter: true})
		default:
			complete = false
		}
	}
	for _, m := range members {
		switch votes, stays := wanted[m.ID]; {
		case m.ID == self || votes || stays && !m.Voter || m.Voter && !complete:
		case stays:
			return true, c.SetMember(ctx, raftstore.Member{ID: m.ID})
		default:
			return true, c.RemoveMember(ctx, m.ID)
		}
	}
	if !complete {
		return true, nil
	}

	heir := layout.Node(layout.Shards[c.id].Leader).Member
	switch {
	case !wanted[self] && c.caughtUp(ctx, heir):
		return false, c.Resign(ctx, heir)
	case !wanted[self]:
		return false, c.Resign(ctx, c.anyHeir(ctx))
	case heir == self || c.Busy() || !c.caughtUp(ctx, heir):
		c.heirSince = time.Time{}
	case c.heirSince.IsZero():
		c.heirSince = time.Now()
	case time.Since(c.heirSince) > settleTime:
		// Not in the middle of a slow entry, before whose end no successor could vouch for anybody.
		c.heirSince = time.Time{}
		if _, err := c.Barrier(ctx); err == nil && !c.Busy() {
			return false, c.Resign(ctx, heir)
		}
	}
	return false, nil
}

// anyHeir returns another voter that could lead, or nothing.
func (c *reconciler) anyHeir(ctx context.Context) string {
	for _, m := range c.Members() {
		if m.Voter && m.ID != c.node.self.Member && c.caughtUp(ctx, m.ID) {
			return m.ID
		}
	}
	return ""
}

// caughtUp reports whether a member is fit to vote, or to lead. One that has had a snapshot
// may have applied much, and still be unable to take the next entry.
func (c *reconciler) caughtUp(ctx context.Context, member string) bool {
	if member != c.node.self.Member && c.Logged()[member] < c.applied {
		return false
	}
	state, err := c.peers.stateOf(ctx, member)
	r, holds := state.Replicas[c.id]
	return err == nil && holds && !r.Resigned && r.Leader == c.node.self.Member && r.Applied >= c.applied
}
