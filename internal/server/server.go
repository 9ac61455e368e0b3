// Package server is one node: its place in a cluster, its listeners, and their lifetime.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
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
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc/reflection"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/backup"
	"github.com/rosette-index/rosette/internal/cluster/keys"
	"github.com/rosette-index/rosette/internal/cluster/rollout"
	"github.com/rosette-index/rosette/internal/server/console"
	"github.com/rosette-index/rosette/internal/server/native"
	"github.com/rosette-index/rosette/internal/server/rpc"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/server/spicedb"
	"github.com/rosette-index/rosette/internal/server/web"
	"github.com/rosette-index/rosette/internal/server/weigh"
)

// Config describes a node.
type Config struct {
	// If its Key is empty, one is kept in its Dir.
	cluster.Config

	GRPCAddr, HTTPAddr string
	ClientTLS          *tls.Config // of both; nil for none
	MaxRequests        int
	MaxMemory          int64 // that the process may use; zero for all that its machine or container has
	MaxReadTime        time.Duration
	MaxReadCost        uint64
	AuditSample        float64
	DecisionTTL        time.Duration // the longest that callers are told to cache an answer

	Version      string  // of the program, for the status, metrics and traces
	OTLPEndpoint string  // the URL of a collector of traces; empty for no tracing
	TraceSample  float64 // the share to record of the requests that come without a trace
}

// A Node is a running server.
type Node struct {
	// The addresses that it listens on, and its root key.
	GRPCAddr, HTTPAddr, Key string
	service.Parts

	service  *service.Service
	registry *prometheus.Registry
	local    *rpc.Local // by which HTTP requests reach the gate
	failed   chan error
	closers  []func() error // in the order of opening
}

// scale weighs the requests of every API.
var scale = weigh.NewScale(native.Limits, spicedb.Limits)

// drainTime is how long calls in progress may go on once a node is closing.
const drainTime = 5 * time.Second

// Start opens a node's data and listens. The node may not be ready yet.
func Start(c Config) (*Node, error) {
	c.Logger = cmp.Or(c.Logger, slog.Default())
	n := &Node{failed: make(chan error, 4)}
	if err := n.start(c); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) start(c Config) error {
	if c.Key == "" && (len(c.Join) > 0 || len(c.Initial) > 1) {
		return errors.New("the nodes of a cluster must all be given the same --preshared-key")
	}
	if err := os.MkdirAll(c.Dir, 0o700); err != nil {
		return fmt.Errorf("create the data directory: %w", err)
	}
	lock, err := vfs.Default.Lock(filepath.Join(c.Dir, "LOCK"))
	if err != nil {
		return fmt.Errorf("lock the data directory %s, which another node may be using: %w", c.Dir, err)
	}
	n.closers = append(n.closers, lock.Close)
	if c.Key == "" {
		if c.Key, err = keptKey(c.Dir); err != nil {
			return fmt.Errorf("keep a root key: %w", err)
		}
	}
	c.Release = c.Version
	if n.Cluster, err = cluster.New(c.Config); err != nil {
		return err
	}
	n.Keys, n.Schemas = keys.New(n.Cluster), rollout.New(n.Cluster)
	n.Backups = backup.New(n.Cluster, n.Schemas)
	n.Key, n.registry, n.closers = c.Key, newRegistry(n.Parts, c), append(n.closers, n.Cluster.Close)
	if err := n.Cluster.Start(); err != nil {
		return err
	}
	n.Cluster.Go(func(ctx context.Context) { easeMemory(ctx, n.Cluster.LendCache) })
	tracer, err := n.startTracing(c)
	if err != nil {
		return err
	}
	if err := n.serveGRPC(c, tracer); err != nil {
		return fmt.Errorf("listen for gRPC: %w", err)
	}
	if err := n.serveHTTP(c); err != nil {
		return fmt.Errorf("listen for HTTP: %w", err)
	}
	return nil
}

func listen(address string, secure *tls.Config, protocols ...string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil || secure == nil {
		return listener, err
	}
	secure = secure.Clone()
	secure.NextProtos = protocols
	return tls.NewListener(listener, secure), nil
}

func (n *Node) serveGRPC(c Config, tracer trace.Tracer) error {
	listener, err := listen(c.GRPCAddr, c.ClientTLS, "h2")
	if err != nil {
		return err
	}
	n.GRPCAddr = listener.Addr().String()
	forwarder := rpc.NewForwarder(n.Cluster.Peers)
	n.service = service.New(n.Parts, service.Config{
		RootKey: n.Key, AuditSample: c.AuditSample, Logger: c.Logger, Registry: n.registry,
		MaxRequests: c.MaxRequests, MaxMemory: orMachines(c.MaxMemory), MaxReadTime: c.MaxReadTime, MaxReadCost: c.MaxReadCost,
	})
	s := rpc.NewServer(n.service, forwarder, scale, c.Logger, n.registry, tracer)
	n.local = s.Local
	spicedb.Register(s)
	native.Register(s, c.DecisionTTL)
	stopHealth := reportHealth(s.Server, n.Cluster)
	reflection.Register(s.Server)
	for _, l := range []net.Listener{listener, forwarder.Channel} {
		go func() { n.failed <- s.Serve(l) }()
	}
	n.closers = append(n.closers, func() error {
		stopHealth()
		n.service.Drain()
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		n.Cluster.Resign(ctx)
		defer time.AfterFunc(drainTime, s.Stop).Stop()
		s.GracefulStop()
		s.Local.Close()
		n.service.Close()
		return forwarder.Close()
	})
	return nil
}

func (n *Node) serveHTTP(c Config) error {
	listener, err := listen(c.HTTPAddr, c.ClientTLS, "http/1.1")
	if err != nil {
		return err
	}
	n.HTTPAddr = listener.Addr().String()
	mux := http.NewServeMux()
	if err := web.Register(mux, n.local, n.service, scale); err != nil {
		return errors.Join(err, listener.Close())
	}
	console.Register(mux)
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := n.Cluster.Ready(); err != nil {
			http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	mux.Handle("GET /metrics", promhttp.HandlerFor(n.registry, promhttp.HandlerOpts{}))
	// Closing a connection does not always end the context of its request.
	requests, endRequests := context.WithCancel(context.Background())
	s := &http.Server{
		Handler: web.Observe(mux, c.Logger), ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, IdleTimeout: 2 * time.Minute,
		BaseContext: func(net.Listener) context.Context { return requests }, ConnContext: web.ConnContext,
		ErrorLog: slog.NewLogLogger(c.Logger.Handler(), slog.LevelDebug),
	}
	go func() { n.failed <- s.Serve(listener) }()
	n.closers = append(n.closers, func() error {
		defer endRequests()
		ctx, cancel := context.WithTimeout(context.Background(), drainTime)
		defer cancel()
		if s.Shutdown(ctx) != nil {
			return s.Close()
		}
		return nil
	})
	return nil
}

// AwaitReady returns once the node can answer reads and take writes.
func (n *Node) AwaitReady(ctx context.Context) error { return n.Cluster.AwaitReady(ctx) }

// Wait returns nil when ctx ends, or the failure that stops the node first.
func (n *Node) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case err := <-n.failed:
		return err
	case <-n.Cluster.Done():
		return n.Cluster.Err()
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
