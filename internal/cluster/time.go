package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
)

// inTime returns the view that find does, if the node can tell what has expired in it.
func (rt *Router) inTime(ctx context.Context, tenant string, find func() (index.View, Lease, error)) (index.View, Lease, error) {
	if err := rt.checkClock(ctx, tenant); err != nil {
		return index.View{}, Lease{}, err
	}
	v, lease, err := find()
	if err == nil {
		if err = rt.checkTime(tenant, v); err != nil {
			lease.Release()
			return index.View{}, Lease{}, err
		}
	}
	return v, lease, err
}

// checkClock refuses a read unless the node can tell what has expired. It gives a
// clock that has yet to be compared a moment.
func (rt *Router) checkClock(ctx context.Context, tenant string) error {
	_, err := rt.clock.Now()
	for began := time.Now(); errors.Is(err, clock.ErrUnmeasured) && time.Since(began) < time.Second && wait.For(ctx, 5*time.Millisecond) == nil; {
		_, err = rt.clock.Now()
	}
	if t := rt.tenant(tenant); err != nil && t != nil {
		return rt.elsewhere(t.Shard, err.Error())
	}
	return nil
}

// checkTime refuses a view whose time may not be the present, if that matters.
func (rt *Router) checkTime(tenant string, v index.View) error {
	now, err := rt.clock.Stamp()
	ahead := v.Now().Sub(now)
	switch {
	case err == nil && ahead <= 2*rt.clock.MaxSkew(), v.Timeless(): // two trusted clocks may each be off by the limit
		return nil
	case err != nil:
		return refusal.Unavailable("%v", err)
	}
	return refusal.New(refusal.Stale, "tenant %q was last written at %s, which is %v ahead of this node's clock: one of the two is wrong, and the node cannot tell what has expired",
		tenant, v.Now().UTC().Format(time.RFC3339), ahead.Round(time.Second))
}

// clockPeers are the node's peers, as its clock sees them.
type clockPeers struct{ *Peers }

func (p clockPeers) Others() (members []string, several bool) {
	nodes := p.layout().Nodes
	for _, info := range nodes {
		if info.Member != p.self.Member {
			members = append(members, info.Member)
		}
	}
	return members, len(nodes) > 1
}

func (p clockPeers) Time(ctx context.Context, member string) (time.Time, error) {
	state, err := p.state.Ask(ctx, peer.Destination{Member: member}, stateRequest{OnlyTime: true})
	return state.Time, err
}

func (p clockPeers) Alone() bool { return p.alone() }

func (p clockPeers) VotesAlone() bool {
	layout := p.layout()
	return len(layout.Shards) > 1 && slices.ContainsFunc(layout.Shards[catalog.Shard+1:], func(s catalog.ShardInfo) bool {
		return slices.Equal(s.Voters, []string{p.self.ID})
	})
}
