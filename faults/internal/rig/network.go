//go:build faults

package rig

import (
	"net"
	"sync"
	"sync/atomic"
)

// A Network is a proxy for each ordered pair of nodes.
//
// A blocked link holds its bytes and delivers them when it heals, as TCP does
// when packets are dropped. So callers meet silence, and old messages come late.
type Network struct {
	mu        sync.Mutex
	healed    chan struct{}
	muted     map[link]bool
	severed   map[link]bool
	listeners []net.Listener
	held      atomic.Int64
}

type link struct{ from, to string }

func newNetwork() *Network {
	return &Network{healed: make(chan struct{}), muted: map[link]bool{}, severed: map[link]bool{}}
}

// Mute blocks all that one node sends another, whichever of them dialled.
func (n *Network) Mute(from, to string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.muted[link{from, to}] = true
}

// Sever blocks the connections that one node makes to another, as a firewall
// would. It can still answer on those that the other makes.
func (n *Network) Sever(from, to string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.severed[link{from, to}] = true
}

// Heal unblocks every link, and returns how many messages were held up.
func (n *Network) Heal() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.muted)
	clear(n.severed)
	close(n.healed)
	n.healed = make(chan struct{})
	return n.held.Swap(0)
}

// proxy returns the address at which one node reaches another.
func (n *Network) proxy(dialled link, target string) (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	n.listeners = append(n.listeners, listener)
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			callee, err := net.Dial("tcp", target)
			if err != nil {
				_ = caller.Close()
				continue
			}
			go n.carry(caller, callee, dialled, dialled)
			go n.carry(callee, caller, dialled, link{dialled.to, dialled.from})
		}
	}()
	return listener.Addr().String(), nil
}

// carry holds up the end of a connection too, which is a packet like any other.
func (n *Network) carry(from, to net.Conn, dialled, direction link) {
	defer func() { _ = to.Close() }()
	buffer := make([]byte, 32<<10)
	for {
		size, ended := from.Read(buffer)
		n.awaitOpen(dialled, direction)
		if _, err := to.Write(buffer[:size]); err != nil || ended != nil {
			return
		}
	}
}

func (n *Network) awaitOpen(dialled, direction link) {
	n.mu.Lock()
	blocked, healed := n.severed[dialled] || n.muted[direction], n.healed
	if blocked {
		n.held.Add(1)
	}
	n.mu.Unlock()
	if blocked {
		<-healed
	}
}

// close leaves the connections to end with the processes that hold them.
func (n *Network) close() {
	n.Heal()
	for _, l := range n.listeners {
		_ = l.Close()
	}
}
