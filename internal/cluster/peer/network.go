// Package peer is the network between the nodes of a cluster. One port carries
// many channels: one for each Raft group, one for calls between nodes, and one
// for the requests that a node forwards.
//
// Every connection starts with a handshake in which each side proves that it has
// the cluster's key, and the caller names the member and the channel it wants.
package peer

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

// Config describes a node's place on the network.
type Config struct {
	Member string // this node's identity
	Key    string
	TLS    *tls.Config // mutual; without it, only loopback is used
	// Resolve returns a member's address, or nothing.
	Resolve func(member string) string
	Logger  *slog.Logger
}

// A Network is a node's end of all its connections to its peers.
type Network struct {
	config   Config
	listener net.Listener

	mu       sync.Mutex
	channels map[string]*Channel
}

const handshakeTimeout = 5 * time.Second

var errPlain = errors.New("peers off loopback need mutual TLS: make certificates with \"rosette certs\", and pass --peer-certs")

// New returns a network that listens at an address, or with none, not at all.
func New(address string, config Config) (*Network, error) {
	n := &Network{config: config, channels: map[string]*Channel{}}
	if address == "" {
		return n, nil
	}
	var err error
	if n.listener, err = net.Listen("tcp", address); err != nil {
		return nil, err
	}
	if config.TLS == nil && !isLoopback(n.listener.Addr()) {
		return nil, errors.Join(fmt.Errorf("%s: %w", address, errPlain), n.listener.Close())
	}
	go n.accept()
	return n, nil
}

func isLoopback(a net.Addr) bool { return a.(*net.TCPAddr).IP.IsLoopback() }

// Addr returns the address that the network listens at, if any.
func (n *Network) Addr() string {
	if n.listener == nil {
		return ""
	}
	return n.listener.Addr().String()
}

// Close stops listening. Each channel closes its own connections.
func (n *Network) Close() error {
	if n.listener == nil {
		return nil
	}
	return n.listener.Close()
}

func (n *Network) accept() {
	for {
		conn, err := n.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			n.config.Logger.Warn("cannot accept a peer's connection", "error", err)
			time.Sleep(100 * time.Millisecond)
			continue
		}
		go func() {
			if n.config.TLS != nil {
				conn = tls.Server(conn, n.config.TLS)
			}
			if err := n.admit(conn); err != nil {
				n.config.Logger.Debug("refused a peer's connection", "from", conn.RemoteAddr(), "error", err)
				_ = conn.Close()
			}
		}()
	}
}

// A Destination is a member or, before its identity is known, an address.
type Destination struct{ Member, Address string }

func (n *Network) dial(ctx context.Context, to Destination, channel string) (net.Conn, error) {
	if to.Address == "" {
		if to.Address = n.config.Resolve(to.Member); to.Address == "" {
			return nil, fmt.Errorf("the address of %s is unknown", to.Member)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	dialer := net.Dialer{KeepAlive: 5 * time.Second, Control: func(_, address string, _ syscall.RawConn) error {
		if ip, _ := netip.ParseAddrPort(address); n.config.TLS == nil && !ip.Addr().IsLoopback() {
			return errPlain
		}
		return nil
	}}
	conn, err := dialer.DialContext(ctx, "tcp", to.Address)
	if err != nil {
		return nil, err
	}
	if n.config.TLS != nil {
		conn = tls.Client(conn, n.config.TLS)
	}
	abandon := context.AfterFunc(ctx, func() { _ = conn.Close() })
	if err := n.introduce(conn, to.Member, channel); err != nil || !abandon() {
		_ = conn.Close()
		return nil, fmt.Errorf("connect to %s: %w", to.Address, cmp.Or(ctx.Err(), err))
	}
	return conn, nil
}
