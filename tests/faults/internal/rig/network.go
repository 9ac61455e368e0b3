//go:build faults

package rig

import (
	"net"
	"sync"
	"sync/atomic"
	"time"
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
	rate      int // bytes a second, or zero for no limit
	busyUntil map[link]time.Time
	listeners []net.Listener
	held      atomic.Int64
}

type link struct{ from, to string }

func newNetwork() *Network {
	return &Network{healed: make(chan struct{}), muted: map[link]bool{}, severed: map[link]bool{}, busyUntil: map[link]time.Time{}}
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

// Slow limits what each node sends to each other one, on all their connections together,
// to so many bytes a second.
func (n *Network) Slow(rate int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.rate = rate
}

// Heal restores every link, and returns how many messages were held up.
func (n *Network) Heal() int64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.muted)
	clear(n.severed)
	n.rate = 0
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
		time.Sleep(n.crossing(direction, size))
		if _, err := to.Write(buffer[:size]); err != nil || ended != nil {
			return
		}
	}
}

// crossing returns how long some bytes take, behind those that are already on a link.
func (n *Network) crossing(direction link, size int) time.Duration {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.rate == 0 {
		return 0
	}
	wait := max(time.Until(n.busyUntil[direction]), 0) + time.Duration(size)*time.Second/time.Duration(n.rate)
	n.busyUntil[direction] = time.Now().Add(wait)
	return wait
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
