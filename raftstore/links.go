package raftstore

import (
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

// Raft gives each call a fixed time, in which a large one may never cross a slow link.
// These connections ignore its deadlines, and end only when they make no progress.
//
// A sender cannot see all progress: what it has written may lie in buffers on the way,
// and the peer may be storing a snapshot. So it waits as long as the slowest link would
// need for what it has written, provided that the peer still answers other calls.
const (
	silence     = 10 * time.Second // after which a peer is taken to be gone
	slowestLink = 16 << 10         // bytes a second
)

// links is a raft.StreamLayer whose connections time out by progress.
type links struct {
	raft.StreamLayer
	silence time.Duration
	heard   sync.Map // by address, a *moment
}

// A moment is when something last happened, by the monotonic clock.
type moment struct{ sinceStart atomic.Int64 }

var processStart = time.Now()

func (m *moment) mark() { m.sinceStart.Store(int64(time.Since(processStart))) }
func (m *moment) age() time.Duration {
	return time.Since(processStart) - time.Duration(m.sinceStart.Load())
}

func (l *links) Dial(address raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	conn, err := l.StreamLayer.Dial(address, timeout)
	if err != nil {
		return nil, err
	}
	heard, _ := l.heard.LoadOrStore(address, &moment{})
	return &outbound{Conn: conn, silence: l.silence, heard: heard.(*moment)}, nil
}

func (l *links) Accept() (net.Conn, error) {
	conn, err := l.StreamLayer.Accept()
	if err != nil {
		return nil, err
	}
	return &inbound{Conn: conn, silence: l.silence}, nil
}

// An outbound connection carries this replica's calls, one at a time.
type outbound struct {
	net.Conn
	silence time.Duration
	heard   *moment // from the peer, on any connection
	sent    int64   // bytes of the current call
}

// SetDeadline is how Raft begins a call.
func (c *outbound) SetDeadline(time.Time) error {
	c.sent = 0
	return nil
}

func (c *outbound) Write(p []byte) (written int, err error) {
	for chunk := range slices.Chunk(p, 64<<10) {
		n, err := c.watched(c.Conn.Write, chunk)
		if written, c.sent = written+n, c.sent+int64(n); err != nil {
			return written, err
		}
	}
	return written, nil
}

func (c *outbound) Read(p []byte) (int, error) {
	n, err := c.watched(c.Conn.Read, p)
	if n > 0 {
		c.heard.mark()
	}
	return n, err
}

// watched closes the connection if a read or a write is stuck. A deadline would not do,
// since TLS cannot go on after one has passed.
func (c *outbound) watched(move func([]byte) (int, error), p []byte) (int, error) {
	var moved atomic.Bool
	grace := time.Duration(c.sent/slowestLink) * time.Second
	timer := time.AfterFunc(c.silence, func() {
		for began := time.Now(); !moved.Load(); time.Sleep(c.silence / 10) {
			if time.Since(began) >= grace || c.heard.age() >= c.silence {
				_ = c.Close() // move reports it
				return
			}
		}
	})
	defer timer.Stop()
	defer moved.Store(true)
	return move(p)
}

// An inbound connection may be idle between calls, but not within one: Raft does
// nothing else while it receives a snapshot, and would wait for ever for a frozen leader.
type inbound struct {
	net.Conn
	silence time.Duration
	inCall  atomic.Bool
}

func (c *inbound) Read(p []byte) (int, error) {
	if c.inCall.Load() {
		defer time.AfterFunc(3*c.silence, func() { _ = c.Close() }).Stop()
	}
	defer c.inCall.Store(true)
	return c.Conn.Read(p)
}

func (c *inbound) Write(p []byte) (int, error) {
	c.inCall.Store(false)
	return c.Conn.Write(p)
}
