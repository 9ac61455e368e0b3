//go:build faults

// Package rig runs a cluster of rosette processes on loopback.
package rig

import (
	"crypto/rand"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/rosette-index/rosette/internal/wire/remote"
)

// QueryNode is the id of the one node that never votes.
const QueryNode = "q1"

// Config describes a cluster.
type Config struct {
	Binary, Dir      string
	QueryBinary      string // if the query node runs another program
	Replicas, Shards int    // the first counts nodes
	Proxied          bool
	MemoryCap        int64    // the resident bytes at which a node is killed, on Linux; zero for no cap
	Flags            []string // for every node
}

// A Cluster is some replicas and then a query node.
type Cluster struct {
	Nodes   []*Node
	Network *Network // of no effect unless the cluster is proxied
	Shards  int
}

// Start starts a cluster, and does not wait for it to form.
func Start(config Config) (*Cluster, error) {
	c := &Cluster{Network: newNetwork(), Shards: config.Shards}
	if err := c.start(config); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Cluster) start(config Config) error {
	free, err := freeAddresses(3 * (config.Replicas + 1))
	if err != nil {
		return err
	}
	key := rand.Text()
	for own := range slices.Chunk(free, 3) {
		n := &Node{ID: fmt.Sprint("n", len(c.Nodes)+1), dir: config.Dir, grpc: own[0], http: own[1], peer: own[2], memoryCap: config.MemoryCap}
		role := "replica"
		if len(c.Nodes) == config.Replicas {
			n.ID, role = QueryNode, "query"
		}
		n.command = append([]string{
			config.Binary, "serve", "--node-id", n.ID, "--role", role, "--data-dir", n.dataDir(), "--preshared-key", key,
			"--grpc-addr", n.grpc, "--http-addr", n.http, "--peer-addr", n.peer, "--shards", fmt.Sprint(config.Shards),
		}, config.Flags...)
		if n.ID == QueryNode && config.QueryBinary != "" {
			n.Install(config.QueryBinary)
		}
		if n.Conn, err = remote.Dial(remote.Target{Endpoint: n.grpc, Key: key}); err != nil {
			return err
		}
		c.Nodes = append(c.Nodes, n)
	}
	// A node prefers its own seeds to the addresses that the cluster knows, so
	// each can be given its own proxies.
	for _, from := range c.Nodes {
		var seeds []string
		for _, to := range c.Nodes {
			address := to.peer
			if config.Proxied && to != from {
				if address, err = c.Network.proxy(link{from.ID, to.ID}, to.peer); err != nil {
					return err
				}
			}
			seeds = append(seeds, to.ID+"="+address)
		}
		from.command = append(from.command, "--initial-cluster", strings.Join(seeds, ","))
		if err := from.Start(); err != nil {
			return err
		}
	}
	return nil
}

// given has the addresses that this process has handed out, or has found in use.
var given sync.Map

// freeAddresses keeps below the ports that the kernel hands out, so that none is
// given to someone else while its node is down.
func freeAddresses(count int) ([]string, error) {
	// Nor should another suite that runs at the same time be, so each keeps to its own part.
	const parts, span = 23, 500
	lowest := 20000 + os.Getpid()%parts*span
	var free []string
	for _, offset := range mathrand.Perm(span) {
		address := fmt.Sprint("127.0.0.1:", lowest+offset)
		if _, taken := given.LoadOrStore(address, true); taken {
			continue
		} else if l, err := net.Listen("tcp", address); err == nil && l.Close() == nil {
			if free = append(free, address); len(free) == count {
				return free, nil
			}
		}
	}
	return nil, errors.New("there are too few free ports")
}

// Node returns the node with an id.
func (c *Cluster) Node(id string) *Node {
	return c.Nodes[slices.IndexFunc(c.Nodes, func(n *Node) bool { return n.ID == id })]
}

// Others returns all the nodes but one.
func (c *Cluster) Others(but *Node) []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return n == but })
}

// Close kills the nodes and deletes their data, but not their logs.
func (c *Cluster) Close() (err error) {
	for _, n := range c.Nodes {
		err = errors.Join(err, n.Kill(), n.Conn.Close(), n.Wipe())
	}
	c.Network.close()
	return err
}
