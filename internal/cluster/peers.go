package cluster

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"github.com/rosette-index/rosette/internal/base/wait"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/peer"
	"github.com/rosette-index/rosette/raftstore"
)

// Peers are the other nodes, as this one calls them and is called by them.
type Peers struct {
	*local
	network *peer.Network
	mux     *http.ServeMux
	calls   *peer.Calls
	serving sync.RWMutex // held for reading by each peer's call

	addresses sync.Map // by member; kept after it leaves the layout
	leaders   sync.Map // by shard, the member that last answered as its leader

	state   Call[stateRequest, nodeState] // which the Monitor answers
	propose leaderCall[[]byte, []raftstore.Outcome]
	barrier leaderCall[barrierRequest, barrier]
	members leaderCall[struct{}, []raftstore.Member]
	record  leaderCall[string, raftstore.Record]
}

func newPeers(l *local) (p *Peers, err error) {
	p = &Peers{local: l, mux: http.NewServeMux()}
	p.propose = newLeaderCall(p, "/propose", (*Replica).propose, changes)
	p.barrier = newLeaderCall(p, "/barrier", (*Replica).barrier, asks)
	p.members = newLeaderCall(p, "/members", (*Replica).members, asks)
	p.record = newLeaderCall(p, "/record", (*Replica).record, asks)
	p.network, err = peer.New(l.config.Listen, peer.Config{Member: l.self.Member, Key: l.config.Key, TLS: l.config.TLS, Resolve: p.resolve, Logger: l.logger})
	return p, err
}

func (p *Peers) start() { p.calls = p.network.Calls(p.mux) }

func (p *Peers) close() error {
	if p.calls == nil {
		return p.network.Close()
	}
	return errors.Join(p.network.Close(), p.calls.Close())
}

// Self returns this node's member.
func (p *Peers) Self() string { return p.self.Member }

// Holders returns the other members to ask about a shard, the likeliest first.
func (p *Peers) Holders(shard int) []string { return p.elsewhere(shard, "").Members }

// Channel opens a channel to the same channel of other nodes.
func (p *Peers) Channel(name string) *peer.Channel { return p.network.Channel(name) }

// Handle serves a path, and keeps the node's files open while the handler runs.
func (p *Peers) Handle(path string, handler http.HandlerFunc) {
	p.mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
		p.serving.RLock()
		defer p.serving.RUnlock()
		handler(w, r)
	})
}

// Stream calls a member's handler, and returns its response for the caller to close.
func (p *Peers) Stream(ctx context.Context, member, path string, request any) (io.ReadCloser, error) {
	return p.calls.Send(ctx, peer.Destination{Member: member}, path, request)
}

// resolve prefers the seeds' addresses, so that a cluster can be moved whole.
func (p *Peers) resolve(member string) string {
	if address := p.seedAddress(nodeOf(member)); address != "" {
		return address
	}
	if info := p.layout().Node(nodeOf(member)); info != nil && info.Member == member {
		p.addresses.Store(member, info.Address)
	}
	known, _ := p.addresses.Load(member)
	address, _ := known.(string)
	return address
}

func (p *Peers) stateOf(ctx context.Context, member string) (nodeState, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	return p.state.Ask(ctx, peer.Destination{Member: member}, stateRequest{})
}

// statesOf asks some nodes about themselves.
func (p *Peers) statesOf(ctx context.Context, nodes []catalog.NodeInfo) []NodeStatus {
	found := make([]NodeStatus, len(nodes))
	var asking sync.WaitGroup
	for i, info := range nodes {
		asking.Go(func() {
			state, err := p.stateOf(ctx, info.Member)
			if found[i].NodeInfo = info; err != nil {
				found[i].Trouble = err.Error()
			} else {
				found[i].nodeState, found[i].Rules = state, orFirst(state.Rules)
			}
		})
	}
	asking.Wait()
	return found
}

func (p *Peers) answers(ctx context.Context, member string) bool {
	_, err := p.stateOf(ctx, member)
	return err == nil
}

// WhileAnswering returns a context that ends if a member goes silent.
func (p *Peers) WhileAnswering(ctx context.Context, member string) (context.Context, context.CancelFunc) {
	return wait.While(ctx, func(ctx context.Context) bool { return p.answers(ctx, member) })
}

// guessLeader prefers what the node's own replica says, then what worked last,
// and then tries more and more of the shard's holders.
func (p *Peers) guessLeader(shard, attempt int) string {
	if r := p.replica(shard); r != nil && r.Leader() != "" && attempt%4 != 3 {
		return r.Leader()
	}
	if last, ok := p.leaders.Load(shard); ok && attempt == 0 {
		return last.(string)
	}
	holders := p.layout().Holders(shard)
	if len(holders) == 0 {
		return ""
	}
	return holders[rand.IntN(min(attempt+1, len(holders)))]
}

// commit has a shard's leader commit a command.
func (p *Peers) commit(ctx context.Context, shard int, command raftstore.Command) ([]raftstore.Outcome, error) {
	return command.Do(ctx, p.proposer(shard))
}

func (p *Peers) proposer(shard int) func(context.Context, []byte) ([]raftstore.Outcome, error) {
	return func(ctx context.Context, encoded []byte) ([]raftstore.Outcome, error) {
		return p.propose.atLeader(ctx, shard, encoded)
	}
}
