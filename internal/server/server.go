// Package server is one node: its storage, its listeners, and their lifetime.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server/native"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/spicedb"
	"github.com/rosette-index/rosette/raftstore"
)

// Config describes a node.
type Config struct {
	DataDir            string
	GRPCAddr, HTTPAddr string
	Key                string // the root key; if empty, one is kept in DataDir
	CacheSize          int64
	History            time.Duration
	Logger             *slog.Logger
}

// A Node is a running server.
type Node struct {
	// The addresses that it listens on, and its root key.
	GRPCAddr, HTTPAddr, Key string

	shard   *raftstore.Shard
	failed  chan error
	closers []func() error // in the order of opening
}

// drainTime is how long calls in progress may go on once a node is closing.
const drainTime = 5 * time.Second

// Start opens a node's data and listens. The node may not be ready yet.
func Start(c Config) (*Node, error) {
	c.Logger = cmp.Or(c.Logger, slog.Default())
	n := &Node{Key: c.Key, failed: make(chan error, 2)}
	if err := n.start(c); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) start(c Config) error {
	if err := os.MkdirAll(c.DataDir, 0o700); err != nil {
		return fmt.Errorf("create the data directory: %w", err)
	}
	lock, err := vfs.Default.Lock(filepath.Join(c.DataDir, "LOCK"))
	if err != nil {
		return fmt.Errorf("lock the data directory %s, which another node may be using: %w", c.DataDir, err)
	}
	n.closers = append(n.closers, lock.Close)
	if n.Key == "" {
		if n.Key, err = keptKey(c.DataDir); err != nil {
			return fmt.Errorf("keep a root key: %w", err)
		}
	}
	n.shard, err = raftstore.Open(raftstore.Config{
		Dir: filepath.Join(c.DataDir, "shards", "1"), NodeID: "n1", Logger: c.Logger,
		Index: index.Options{CacheSize: c.CacheSize, History: c.History},
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.shard.Close)
	if err := n.serveGRPC(c); err != nil {
		return fmt.Errorf("listen for gRPC: %w", err)
	}
	if err := n.serveHTTP(c); err != nil {
		return fmt.Errorf("listen for HTTP: %w", err)
	}
	return nil
}

func (n *Node) serveGRPC(c Config) error {
	listener, err := net.Listen("tcp", c.GRPCAddr)
	if err != nil {
		return err
	}
	n.GRPCAddr = listener.Addr().String()
	s := rpc.NewServer(service.New(n.shard, n.Key), c.Logger)
	spicedb.Register(s)
	native.Register(s)
	stopHealth := n.reportHealth(s)
	reflection.Register(s)
	go func() { n.failed <- s.Serve(listener) }()
	n.closers = append(n.closers, func() error {
		stopHealth()
		defer time.AfterFunc(drainTime, s.Stop).Stop()
		s.GracefulStop()
		return nil
	})
	return nil
}

// reportHealth serves gRPC's health checks, for the server and for each of its
// services so far, until stop is called.
func (n *Node) reportHealth(s *grpc.Server) (stop func()) {
	h, services := health.NewServer(), s.GetServiceInfo()
	grpc_health_v1.RegisterHealthServer(s, h)
	report := func(ready bool) {
		status := grpc_health_v1.HealthCheckResponse_NOT_SERVING
		if ready {
			status = grpc_health_v1.HealthCheckResponse_SERVING
		}
		h.SetServingStatus("", status)
		for name := range services {
			h.SetServingStatus(name, status)
		}
	}
	report(false)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		for ready := true; n.shard.Await(ctx, func() bool { return n.shard.Ready() == ready }) == nil; ready = !ready {
			report(ready)
		}
	}()
	return func() {
		cancel()
		h.Shutdown()
	}
}

func (n *Node) serveHTTP(c Config) error {
	listener, err := net.Listen("tcp", c.HTTPAddr)
	if err != nil {
		return err
	}
	n.HTTPAddr = listener.Addr().String()
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !n.shard.Ready() {
			http.Error(w, "not ready", http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	s := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	go func() { n.failed <- s.Serve(listener) }()
	n.closers = append(n.closers, s.Close)
	return nil
}

// AwaitReady returns once the node can answer reads and take writes.
func (n *Node) AwaitReady(ctx context.Context) error { return n.shard.Await(ctx, n.shard.Ready) }

// Wait returns nil when ctx ends, or the failure that stops the node first.
func (n *Node) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case err := <-n.failed:
		return err
	case <-n.shard.Done():
		return n.shard.Err()
	}
}

// Close stops listening, lets the calls in progress finish, and closes the data.
func (n *Node) Close() error {
	var err error
	for i := len(n.closers) - 1; i >= 0; i-- {
		err = errors.Join(err, n.closers[i]())
	}
	n.closers = nil
	return err
}
