package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"time"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/raftstore"
)

// The calls between nodes. Requests and responses are JSON, or plain bytes.
var (
	joinCall     call[applicant, struct{}]
	stateCall    call[stateRequest, nodeState]
	refreshCall  call[struct{}, struct{}]
	findingsCall call[struct{}, []Finding]
	verifyCall   call[verification, map[string]verdict]

	proposeCall    leaderCall[[]byte, []raftstore.Outcome]
	barrierCall    leaderCall[barrierRequest, barrier]
	membersCall    leaderCall[struct{}, []raftstore.Member]
	recordCall     leaderCall[string, raftstore.Record]
	committedCall  leaderCall[string, []ingest.Position]
	steerCall      leaderCall[Steering, Steered]
	feedStatusCall leaderCall[struct{}, FeedStatus]
	revisionsCall  leaderCall[struct{}, verification]
)

// The handlers make calls themselves, so they cannot be initial values.
func init() {
	joinCall = call[applicant, struct{}]{"/join", (*Node).admit}
	stateCall = call[stateRequest, nodeState]{"/state", (*Node).describe}
	refreshCall = call[struct{}, struct{}]{"/refresh", (*Node).refresh}
	findingsCall = call[struct{}, []Finding]{"/findings", (*Node).localFindings}
	verifyCall = call[verification, map[string]verdict]{"/verify", (*Node).verifyReplica}

	proposeCall = leaderCall[[]byte, []raftstore.Outcome]{"/propose", (*Replica).propose, false}
	barrierCall = leaderCall[barrierRequest, barrier]{"/barrier", (*Replica).barrier, true}
	membersCall = leaderCall[struct{}, []raftstore.Member]{"/members", (*Replica).members, true}
	recordCall = leaderCall[string, raftstore.Record]{"/record", (*Replica).record, true}
	committedCall = leaderCall[string, []ingest.Position]{"/committed", (*Replica).committed, true}
	steerCall = leaderCall[Steering, Steered]{"/steer", (*Replica).steer, false}
	feedStatusCall = leaderCall[struct{}, FeedStatus]{"/feed", (*Replica).feedStatus, true}
	revisionsCall = leaderCall[struct{}, verification]{"/revisions", (*Replica).revisions, true}
}

func (n *Node) handlers() *http.ServeMux {
	mux := http.NewServeMux()
	for _, c := range []interface{ register(*Node, *http.ServeMux) }{
		joinCall, stateCall, refreshCall, findingsCall, verifyCall,
		proposeCall, barrierCall, membersCall, recordCall, committedCall, steerCall, feedStatusCall, revisionsCall,
	} {
		c.register(n, mux)
	}
	mux.HandleFunc(copyPath, n.guarded(n.serveCopy))
	return mux
}

// guarded keeps the node's files open while a handler runs.
func (n *Node) guarded(handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		n.serving.RLock()
		defer n.serving.RUnlock()
		handler(w, r)
	}
}

// A call is a request to one node.
type call[Request, Response any] struct {
	path   string
	handle func(*Node, context.Context, Request) (Response, error)
}

func (c call[Request, Response]) register(n *Node, mux *http.ServeMux) {
	mux.HandleFunc(c.path, n.guarded(func(w http.ResponseWriter, r *http.Request) {
		serve(w, r, func(request Request) (Response, error) { return c.handle(n, r.Context(), request) })
	}))
}

func (c call[Request, Response]) ask(ctx context.Context, n *Node, to peer.Destination, request Request) (Response, error) {
	if to.Member == n.self.Member {
		return c.handle(n, ctx, request)
	}
	return post[Response](ctx, n, to, c.path, request)
}

// A leaderCall is a request to whichever replica leads a shard.
type leaderCall[Request, Response any] struct {
	path       string
	handle     func(*Replica, context.Context, Request) (Response, error)
	repeatable bool // it changes nothing, so it can be sent again after any failure
}

func (c leaderCall[Request, Response]) register(n *Node, mux *http.ServeMux) {
	mux.HandleFunc(c.path+"/{shard}", n.guarded(func(w http.ResponseWriter, r *http.Request) {
		shard, _ := strconv.Atoi(r.PathValue("shard"))
		serve(w, r, func(request Request) (Response, error) { return c.here(r.Context(), n, shard, request) })
	}))
}

func (c leaderCall[Request, Response]) here(ctx context.Context, n *Node, shard int, request Request) (response Response, err error) {
	r := n.acquire(shard)
	if r == nil {
		return response, raftstore.ErrNotLeader
	}
	defer r.release()
	if !r.Leads() {
		return response, raftstore.ErrNotLeader
	}
	return c.handle(r, ctx, request)
}

// patience is how long a request looks for a leader, which covers an election or two.
const patience = 5 * time.Second

// atLeader finds the shard's leader and makes the call, trying again for as long
// as that cannot do it twice.
func (c leaderCall[Request, Response]) atLeader(ctx context.Context, n *Node, shard int, request Request) (response Response, err error) {
	for began, attempt := time.Now(), 0; ; attempt++ {
		member, sent := n.guessLeader(shard, attempt), time.Now()
		switch member {
		case "":
			err = raftstore.ErrNotLeader
		case n.self.Member:
			response, err = c.here(ctx, n, shard, request)
		default:
			response, err = c.there(ctx, n, shard, member, request)
		}
		if took := time.Since(sent); took > time.Second && errors.Is(err, raftstore.ErrNotLeader) {
			began = began.Add(took) // which went on a large write, and not on looking
		}
		lost := errors.Is(err, raftstore.ErrNotLeader) || errors.Is(err, peer.ErrNotSent) || c.repeatable && errors.Is(err, errBroken)
		switch {
		case errors.Is(err, errBroken) && !lost:
			return response, fmt.Errorf("%w: %s", raftstore.ErrOutcomeUnknown, err.Error()) // not wrapped: the call may have been cancelled here
		case !lost:
			if attempt > 0 {
				n.leaders.Store(shard, member)
			}
			return response, err
		case time.Since(began) > patience || pause(ctx, time.Duration(min(attempt, 20))*time.Millisecond) != nil:
			return response, unavailable("%s has no leader that this node can reach", shardName(shard))
		}
	}
}

func (c leaderCall[Request, Response]) there(ctx context.Context, n *Node, shard int, member string, request Request) (Response, error) {
	ctx, stop := while(ctx, func(ctx context.Context) bool {
		// A former leader that still answers will say what has become of a write.
		if r := n.replica(shard); r != nil && r.Leader() != "" && (r.Leader() == member || c.repeatable) {
			return r.Leader() == member
		}
		return n.answers(ctx, member)
	})
	defer stop()
	return post[Response](ctx, n, peer.Destination{Member: member}, fmt.Sprint(c.path, "/", shard), request)
}

// WhileAnswering returns a context that ends if a member goes silent.
func (n *Node) WhileAnswering(ctx context.Context, member string) (context.Context, context.CancelFunc) {
	return while(ctx, func(ctx context.Context) bool { return n.answers(ctx, member) })
}

// while returns a context that ends once a condition fails. A call to a paused or
// cut-off node would otherwise wait out its deadline. A quick one never asks.
func while(ctx context.Context, condition func(context.Context) bool) (context.Context, context.CancelFunc) {
	const interval = 250 * time.Millisecond
	ctx, cancel := context.WithCancel(ctx)
	timer := time.AfterFunc(interval, func() {
		defer cancel()
		for condition(ctx) {
			if pause(ctx, interval) != nil {
				return
			}
		}
	})
	return ctx, func() {
		timer.Stop()
		cancel()
	}
}

// guessLeader prefers what the node's own replica says, then what worked last,
// and then tries more and more of the shard's holders.
func (n *Node) guessLeader(shard, attempt int) string {
	if r := n.replica(shard); r != nil && r.Leader() != "" && attempt%4 != 3 {
		return r.Leader()
	}
	if last, ok := n.leaders.Load(shard); ok && attempt == 0 {
		return last.(string)
	}
	holders := n.layout().holders(shard)
	if len(holders) == 0 {
		return ""
	}
	return holders[rand.IntN(min(attempt+1, len(holders)))]
}

// do has a shard's leader commit a command.
func (n *Node) do(ctx context.Context, shard int, command raftstore.Command) ([]raftstore.Outcome, error) {
	return command.Do(ctx, n.proposer(shard))
}

func (n *Node) proposer(shard int) func(context.Context, []byte) ([]raftstore.Outcome, error) {
	return func(ctx context.Context, encoded []byte) ([]raftstore.Outcome, error) {
		return proposeCall.atLeader(ctx, n, shard, encoded)
	}
}
