//go:build integration

// Package clients_test takes SpiceDB's official clients for Go, Python and Node
// through one scenario. It needs no other service: run ../install once.
package clients_test

import (
	"flag"
	"net"
	"os/exec"
	"testing"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

var spicedb = flag.String("spicedb", "", "run this SpiceDB binary instead of a node, to check the scenario itself")

func TestOfficialClients(t *testing.T) {
	for name, start := range map[string]func(*testing.T, string) relay{"go": startGo, "python": startPython, "node": startNode} {
		t.Run(name, func(t *testing.T) {
			endpoint, key := serve(t)
			s := scenario{relay: start(t, endpoint), key: key}
			// The rest only read what these write.
			for _, step := range []step{{"schema", s.schema}, {"write", s.write}} {
				if !s.run(t, step) {
					return
				}
			}
			for _, step := range []step{
				{"check", s.check}, {"bulk", s.bulk}, {"resources", s.resources}, {"subjects", s.subjects},
				{"errors", s.errors}, {"watch", s.watch},
			} {
				s.run(t, step)
			}
		})
	}
}

type step struct {
	name string
	body func()
}

func (s *scenario) run(t *testing.T, step step) bool {
	return t.Run(step.name, func(t *testing.T) {
		s.t = t
		step.body()
	})
}

func serve(t *testing.T) (endpoint, key string) {
	if *spicedb == "" {
		node := nodetest.Start(t, server.Config{})
		return node.GRPCAddr, node.Key
	}
	endpoint, key = nodetest.FreeAddr(t), "k"
	peer := exec.CommandContext(t.Context(), *spicedb, "serve", "--skip-release-check", "--telemetry-endpoint=",
		"--metrics-enabled=false", "--grpc-addr", endpoint, "--grpc-preshared-key", key)
	nodetest.Check(t, peer.Start())
	t.Cleanup(func() { _ = peer.Wait() }) // it is killed
	nodetest.Eventually(t, func() error {
		conn, err := net.Dial("tcp", endpoint)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	return endpoint, key
}
