package peer

import (
	"context"
	"net"
	"time"

	"github.com/hashicorp/raft"
)

// A Channel is one purpose's share of the network, in both directions. It is a
// net.Listener and a raft.StreamLayer.
type Channel struct {
	network  *Network
	name     string
	incoming chan net.Conn
	closed   context.Context
	close    context.CancelFunc
}

// Channel opens the channel of a name.
func (n *Network) Channel(name string) *Channel {
	c := &Channel{network: n, name: name, incoming: make(chan net.Conn)}
	c.closed, c.close = context.WithCancel(context.Background())
	n.mu.Lock()
	defer n.mu.Unlock()
	n.channels[name] = c
	return c
}

// Close closes the channel and all its connections.
func (c *Channel) Close() error {
	c.close()
	c.network.mu.Lock()
	defer c.network.mu.Unlock()
	if c.network.channels[c.name] == c {
		delete(c.network.channels, c.name)
	}
	return nil
}

func (c *Channel) deliver(conn net.Conn) error {
	select {
	case c.incoming <- conn:
		return nil
	case <-c.closed.Done():
		return net.ErrClosed
	}
}

// Accept returns the next connection from a peer.
func (c *Channel) Accept() (net.Conn, error) {
	select {
	case conn := <-c.incoming:
		return c.own(conn), nil
	case <-c.closed.Done():
		return nil, net.ErrClosed
	}
}

// Connect returns a connection to the same channel of a peer.
func (c *Channel) Connect(ctx context.Context, to Destination) (net.Conn, error) {
	conn, err := c.network.dial(ctx, to, c.name)
	if err != nil {
		return nil, err
	}
	return c.own(conn), nil
}

// Dial is Connect for Raft, whose addresses are members. It keeps trying, since
// Raft backs off from a peer for up to ten seconds after a run of failures, and
// would leave one that has restarted waiting that long.
func (c *Channel) Dial(member raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(c.closed, timeout)
	defer cancel()
	for {
		conn, err := c.Connect(ctx, Destination{Member: string(member)})
		if err == nil {
			return conn, nil
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(100 * time.Millisecond):
		}
	}
}

// Addr returns the node's member, which is its address as Raft knows it.
func (c *Channel) Addr() net.Addr { return memberAddr(c.network.config.Member) }

type memberAddr string

func (memberAddr) Network() string  { return "rosette" }
func (a memberAddr) String() string { return string(a) }

// An ownedConn closes with its channel.
type ownedConn struct {
	net.Conn
	forget func() bool
}

func (c *Channel) own(conn net.Conn) net.Conn {
	return &ownedConn{conn, context.AfterFunc(c.closed, func() { _ = conn.Close() })}
}

func (c *ownedConn) Close() error {
	c.forget()
	return c.Conn.Close()
}
