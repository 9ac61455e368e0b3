package raftstore

import (
	"bytes"
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/rosette-index/rosette/index"
)

// A trio is three replicas on a network of pipes.
type trio struct {
	rules atomic.Uint32 // the first, unless it is set
	t     *testing.T
	ports map[string]*port
	all   []*Shard
}

// A port is one replica's end of the network, and its disk.
type port struct {
	vfs.FS
	free atomic.Uint64

	trio     *trio
	id       string
	incoming chan net.Conn
	closed   context.Context
	close    context.CancelFunc
	cutOff   atomic.Bool
	apart    atomic.Bool // it reaches only others that are
	// answers is locked to hold up the answers that have come to the replica.
	answers          sync.RWMutex
	heartbeats, held atomic.Int64 // those that it has sent, and whose answers were held up
	// gate is locked to hold up the snapshots that are sent to the replica.
	gate      sync.RWMutex
	snapshots atomic.Int64
}

type portAddr string

func (portAddr) Network() string  { return "pipe" }
func (a portAddr) String() string { return string(a) }

func (p *port) Addr() net.Addr { return portAddr(p.id) }

func (p *port) GetDiskUsage(string) (vfs.DiskUsage, error) {
	return vfs.DiskUsage{AvailBytes: p.free.Load()}, nil
}

func (p *port) reaches(to *port) bool {
	return !p.cutOff.Load() && !to.cutOff.Load() && p.apart.Load() == to.apart.Load()
}

func (p *port) Close() error {
	p.close()
	return nil
}

func (p *port) Accept() (net.Conn, error) {
	select {
	case conn := <-p.incoming:
		return conn, nil
	case <-p.closed.Done():
		return nil, net.ErrClosed
	}
}

// Dial fails only once there is a way through again, so that Raft neither backs off nor
// delivers a call that it prepared before.
func (p *port) Dial(address raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	to := p.trio.ports[string(address)]
	var err error
	for !p.reaches(to) && p.closed.Err() == nil {
		err = errors.New("the link was down")
		time.Sleep(5 * time.Millisecond)
	}
	if err != nil {
		return nil, err
	}
	near, far := net.Pipe()
	context.AfterFunc(p.closed, func() { _ = near.Close() })
	select {
	case to.incoming <- far:
		return &pipeEnd{Conn: near, from: p, to: to}, nil
	case <-to.closed.Done():
	case <-p.closed.Done():
	}
	return nil, net.ErrClosed
}

type pipeEnd struct {
	net.Conn
	from, to  *port
	inCall    bool
	heartbeat bool // the last call was one
}

func (c *pipeEnd) Read(p []byte) (int, error) {
	c.inCall = false
	n, err := c.Conn.Read(p)
	if !c.from.answers.TryRLock() {
		if c.heartbeat {
			c.from.held.Add(1)
		}
		c.from.answers.RLock()
	}
	c.from.answers.RUnlock()
	return n, err
}

func (c *pipeEnd) Write(p []byte) (int, error) {
	const installSnapshot = 2 // the first byte of that call
	if !c.from.reaches(c.to) {
		return 0, errors.New("the link is down")
	} else if !c.inCall && p[0] == installSnapshot {
		c.to.snapshots.Add(1)
		c.to.gate.RLock()
		defer c.to.gate.RUnlock()
	}
	const followsNoEntry = "PrevLogEntry\x00" // in MessagePack
	if c.heartbeat = bytes.Contains(p, []byte(followsNoEntry)); c.heartbeat {
		c.from.heartbeats.Add(1)
	}
	c.inCall = true
	return c.Conn.Write(p)
}

const trioReserve = 64 << 20

func newTrio(t *testing.T) *trio { return startTrio(t, DefaultElectionTimeout) }

// startTrio also starts some spare replicas, which wait to be added.
func startTrio(t *testing.T, electionTimeout time.Duration, spares ...string) *trio {
	g, founders := &trio{t: t, ports: map[string]*port{}}, []string{"n1", "n2", "n3"}
	ids := slices.Concat(founders, spares)
	for _, id := range ids {
		p := &port{FS: vfs.NewMem(), trio: g, id: id, incoming: make(chan net.Conn)}
		p.closed, p.close = context.WithCancel(context.Background())
		p.free.Store(1 << 40)
		g.ports[id] = p
	}
	for _, id := range ids {
		config := configOn(g.ports[id])
		config.ID, config.Founders, config.Network, config.DiskReserve = id, founders, g.ports[id], trioReserve
		if config.ElectionTimeout = electionTimeout; slices.Contains(spares, id) {
			config.Founders = nil
		}
		config.Rules = func() index.Rules { return index.Rules(g.rules.Load()) }
		s, err := Open(config)
		check(t, err)
		t.Cleanup(func() { check(t, s.Close()) })
		g.all = append(g.all, s)
	}
	return g
}

func (g *trio) port(s *Shard) *port { return g.ports[s.config.ID] }

// leader waits for one that is not cut off, and returns the others too.
func (g *trio) leader() (leader, second, third *Shard) {
	g.t.Helper()
	eventually(g.t, "a replica leads", func() bool {
		for i, s := range g.all {
			if s.Leads() && !g.port(s).cutOff.Load() {
				leader, second, third = s, g.all[(i+1)%3], g.all[(i+2)%3]
			}
		}
		return leader != nil
	})
	return leader, second, third
}

// cutLog cuts all of a replica's log that it will part with.
func cutLog(t *testing.T, s *Shard) {
	t.Helper()
	c := s.raft.ReloadableConfig()
	c.TrailingLogs = 0
	check(t, s.raft.ReloadConfig(c))
	check(t, s.raft.Snapshot().Error())
}

// leaveBehind cuts a leader's log past what a replica that is cut off has.
func leaveBehind(t *testing.T, leader *Shard) {
	t.Helper()
	cutLog(t, leader)
	eventually(t, "the log is empty", func() bool { return leader.Oldest() == 0 })
}

func awaitSame(t *testing.T, s, leader *Shard) {
	t.Helper()
	eventually(t, "the replica catches up", func() bool { return s.Applied() == leader.Applied() })
}
