package cluster

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/raftstore"
)

// A Call is a request to one node. Its path and its JSON must stay as they are, since
// nodes of two releases call one another during an upgrade.
type Call[Request, Response any] struct {
	peers  *Peers
	path   string
	handle func(context.Context, Request) (Response, error)
}

// NewCall has the node answer a call, and returns the means to make it.
func NewCall[Request, Response any](p *Peers, path string, handle func(context.Context, Request) (Response, error)) Call[Request, Response] {
	p.Handle(path, func(w http.ResponseWriter, r *http.Request) {
		peer.Serve(w, r, func(request Request) (Response, error) { return handle(r.Context(), request) })
	})
	return Call[Request, Response]{p, path, handle}
}

// Ask makes the call, which may be to this node.
func (c Call[Request, Response]) Ask(ctx context.Context, to peer.Destination, request Request) (Response, error) {
	if to.Member == c.peers.self.Member {
		return c.handle(ctx, request)
	}
	return peer.Ask[Response](ctx, c.peers.calls, to, c.path, request)
}

// A leaderCall is a request to whichever replica leads a shard.
type leaderCall[Request, Response any] struct {
	peers  *Peers
	path   string
	handle func(*Replica, context.Context, Request) (Response, error)
	effect effect
}

// An effect says whether a call can be sent again after any failure.
type effect bool

const (
	asks    effect = false // it can
	changes effect = true
)

func newLeaderCall[Request, Response any](p *Peers, path string, handle func(*Replica, context.Context, Request) (Response, error), e effect) leaderCall[Request, Response] {
	c := leaderCall[Request, Response]{p, path, handle, e}
	p.Handle(path+"/{shard}", func(w http.ResponseWriter, r *http.Request) {
		shard, _ := strconv.Atoi(r.PathValue("shard"))
		peer.Serve(w, r, func(request Request) (Response, error) { return c.here(r.Context(), shard, request) })
	})
	return c
}

func (c leaderCall[Request, Response]) here(ctx context.Context, shard int, request Request) (response Response, err error) {
	r := c.peers.acquire(shard)
	if r == nil {
		return response, raftstore.ErrNotLeader
	}
	defer r.release()
	if !r.Leads() {
		return response, raftstore.ErrNotLeader
	}
	return c.handle(r, ctx, request)
}

// Patience is how long a request looks for a leader, which covers an election or two.
const Patience = 5 * time.Second

// atLeader finds the shard's leader and makes the call, trying again for as long
// as that cannot do it twice.
func (c leaderCall[Request, Response]) atLeader(ctx context.Context, shard int, request Request) (response Response, err error) {
	for began, attempt := time.Now(), 0; ; attempt++ {
		member, sent := c.peers.guessLeader(shard, attempt), time.Now()
		switch member {
		case "":
			err = raftstore.ErrNotLeader
		case c.peers.self.Member:
			response, err = c.here(ctx, shard, request)
		default:
			response, err = c.there(ctx, shard, member, request)
		}
		if took := time.Since(sent); took > time.Second && errors.Is(err, raftstore.ErrNotLeader) {
			began = began.Add(took) // which went on a large write, and not on looking
		}
		lost := errors.Is(err, raftstore.ErrNotLeader) || errors.Is(err, peer.ErrNotSent) || c.effect == asks && errors.Is(err, peer.ErrBroken)
		switch {
		case errors.Is(err, peer.ErrBroken) && !lost:
			return response, fmt.Errorf("%w: %s", raftstore.ErrOutcomeUnknown, err.Error()) // not wrapped: the call may have been cancelled here
		case !lost:
			if attempt > 0 {
				c.peers.leaders.Store(shard, member)
			}
			return response, err
		case time.Since(began) > Patience || wait.For(ctx, time.Duration(min(attempt, 20))*time.Millisecond) != nil:
			return response, refusal.Unavailable("%s has no leader that this node can reach", shardName(shard))
		}
	}
}

func (c leaderCall[Request, Response]) there(ctx context.Context, shard int, member string, request Request) (Response, error) {
	ctx, stop := wait.While(ctx, func(ctx context.Context) bool {
		// A former leader that still answers will say what has become of a write.
		if r := c.peers.replica(shard); r != nil && r.Leader() != "" && (r.Leader() == member || c.effect == asks) {
			return r.Leader() == member
		}
		return c.peers.answers(ctx, member)
	})
	defer stop()
	return peer.Ask[Response](ctx, c.peers.calls, peer.Destination{Member: member}, fmt.Sprint(c.path, "/", shard), request)
}
