// Package nodetest starts nodes inside a test's process, and calls them.
package nodetest

import (
	"cmp"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/internal/server"
)

// Check ends the test at an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// WantStatus demands an error with a code, whose message mentions something.
func WantStatus(t testing.TB, err error, code codes.Code, mention string) {
	t.Helper()
	if s := status.Convert(err); s.Code() != code || !strings.Contains(s.Message(), mention) {
		t.Errorf("got %v %q, want %v mentioning %q", s.Code(), s.Message(), code, mention)
	}
}

// Eventually ends the test unless try soon returns nil.
func Eventually(t testing.TB, try func() error) {
	t.Helper()
	deadline := time.Now().Add(30 * time.Second)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting: ", err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// FreeAddr returns an address on loopback that nothing is listening at.
func FreeAddr(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Check(t, err)
	Check(t, listener.Close())
	return listener.Addr().String()
}

// Launch starts a node that stops with the test. It may not be ready yet.
func Launch(t testing.TB, config server.Config) *server.Node {
	t.Helper()
	if config.Dir == "" {
		config.Dir = t.TempDir()
	}
	config.GRPCAddr, config.HTTPAddr = cmp.Or(config.GRPCAddr, "127.0.0.1:0"), "127.0.0.1:0"
	config.CacheSize = cmp.Or(config.CacheSize, 64<<20)
	config.Logger = cmp.Or(config.Logger, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})).With("node", config.ID))
	node, err := server.Start(config)
	Check(t, err)
	t.Cleanup(func() { Check(t, node.Close()) })
	return node
}

// Start is Launch, and waits until the node is ready.
func Start(t testing.TB, config server.Config) *server.Node {
	t.Helper()
	node := Launch(t, config)
	Eventually(t, node.Cluster.Ready)
	return node
}
