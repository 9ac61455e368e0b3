package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/clock"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/server/service"
	"github.com/rosette-index/rosette/internal/wire/certs"
	"github.com/rosette-index/rosette/raftstore"
)

const (
	defaultDataDir  = "rosette-data"
	defaultGRPCAddr = "127.0.0.1:50051"
	defaultHTTPAddr = "127.0.0.1:8443"
)

// serveFlags are a node's configuration, and the flags that take work to become it.
type serveFlags struct {
	server.Config
	kafka             kafkaFlags
	upstream          peerFlags
	follower          string
	compareInterval   time.Duration
	log               logFlags
	role              string
	initial           []string
	peerCerts         string
	certFile, keyFile string
}

func serveCommand() *cobra.Command {
	var s serveFlags
	c := &cobra.Command{
		Use:   "serve",
		Short: "Run a node",
		Example: `  rosette serve
  rosette serve --kafka-brokers 127.0.0.1:19092 --kafka-topic rosette-changelog
  rosette serve --preshared-key KEY --node-id n1 --peer-addr 127.0.0.1:7001 --shards 4 \
      --initial-cluster n1=127.0.0.1:7001,n2=127.0.0.1:7002,n3=127.0.0.1:7003`,
		Args: arguments,
		RunE: func(c *cobra.Command, _ []string) error {
			if err := s.complete(); err != nil {
				return err
			}
			server.LimitMemoryWithin(s.CacheSize, s.MaxMemory)
			return serve(c.Context(), s.Config)
		},
	}
	f := c.Flags()
	f.SortFlags = false
	s.CacheSize, s.DiskReserve = 1<<30, 128<<20
	f.StringVar(&s.Dir, "data-dir", defaultDataDir, "the `directory` where the node keeps its data")
	listenFlags(f, &s.Config)
	f.StringVar(&s.certFile, "tls-cert", "", "serve clients over TLS with this certificate `file`, read again when it changes")
	f.StringVar(&s.keyFile, "tls-key", "", "the `file` of that certificate's key")
	f.Var((*byteSize)(&s.CacheSize), "cache-size", "memory for data read from disk")
	f.Var((*byteSize)(&s.MaxMemory), "max-memory", "memory for the whole process (default: all that its container or machine has)")
	f.Lookup("max-memory").DefValue = "0" // which the help leaves out
	f.Var((*byteSize)(&s.DiskReserve), "disk-reserve", "refuse writes when the disk has less than this free")
	f.DurationVar(&s.History, "history", index.DefaultHistory, "how long old revisions stay readable")
	f.DurationVar(&s.MaxStaleness, "max-staleness", cluster.DefaultMaxStaleness, "how long a replica or a feed may be out of touch and still answer")
	f.DurationVar(&s.MaxClockSkew, "max-clock-skew", clock.DefaultMaxSkew, "how far this node's clock may be from its peers' before it stops answering")
	f.DurationVar(&s.DecisionTTL, "decision-ttl", 5*time.Second, "the longest that callers are told to cache an answer")
	f.IntVar(&s.MaxRequests, "max-requests", service.DefaultMaxRequests, "requests in progress past which more are shed; one tenant may have half")
	f.DurationVar(&s.MaxReadTime, "max-read-time", service.DefaultMaxReadTime, "how long a read may work on its answer, or on the next result of a stream")
	f.Uint64Var(&s.MaxReadCost, "max-read-cost", service.DefaultMaxReadCost, "what all the caveats of one read may cost, in CEL's units")
	f.Float64Var(&s.AuditSample, "audit-sample", service.DefaultAuditSample, "the share of checks to record in the audit log, beside all that are sensitive")
	s.log.add(f)
	f.StringVar(&s.OTLPEndpoint, "otlp-endpoint", "", "send traces to the OpenTelemetry collector at this `URL`, such as http://127.0.0.1:4317")
	f.Float64Var(&s.TraceSample, "trace-sample", 0.01, "the share of requests to trace, of those that come without a traceparent")

	f.StringVar(&s.ID, "node-id", "", "the node's name in its cluster (default: the one it has, or n1)")
	f.StringVar(&s.Listen, "peer-addr", "", "where to listen for other nodes")
	f.StringVar(&s.Advertise, "advertise-peer-addr", "", "where other nodes reach this one, if that is not --peer-addr")
	f.StringVar(&s.peerCerts, "peer-certs", "", "the `directory` from rosette certs, for mutual TLS between nodes")
	f.StringSliceVar(&s.initial, "initial-cluster", nil, "the nodes that form a new cluster, as `id=host:port,...`")
	f.StringSliceVar(&s.Join, "join", nil, "join the cluster of the node at this peer `address`")
	f.StringVar(&s.role, "role", "replica", "replica, or query for a node that answers reads and never votes")
	offer(f, "role", "replica", "query")
	f.IntSliceVar(&s.Holds, "hold-shards", nil, "the `ids` of the shards that a query node holds; it forwards reads of the others (default: all)")
	f.IntVar(&s.Shards, "shards", 1, "how many shards a new cluster has")
	f.IntVar(&s.Replicas, "replicas", cluster.DefaultReplicas, "how many voters each shard of a new cluster has")
	f.DurationVar(&s.ElectionTimeout, "election-timeout", raftstore.DefaultElectionTimeout, "how long a silent leader is waited for")
	f.Func("set-aside", "as a last resort, refuse a `write` that kills every replica, and its tenant's later ones", s.SetAside.Set)
	s.kafka.add(f)
	s.upstream.add(f, "follow", "follow-spicedb", "keep a tenant equal to the SpiceDB at this `address`")
	f.StringVar(&s.follower, "follow-tenant", index.DefaultTenant, "the tenant that follows it")
	f.DurationVar(&s.compareInterval, "follow-compare-interval", cluster.DefaultCompareInterval, "the pause between comparisons of that tenant with the SpiceDB, which repair any difference")
	return c
}

func listenFlags(f *pflag.FlagSet, config *server.Config) {
	f.StringVar(&config.GRPCAddr, "grpc-addr", defaultGRPCAddr, "where to listen for gRPC")
	f.StringVar(&config.HTTPAddr, "http-addr", defaultHTTPAddr, "where to listen for HTTP")
	f.StringVar(&config.Key, "preshared-key", "", "the root key (default: one made and kept in the data directory)")
}

func (s *serveFlags) complete() (err error) {
	s.Version = version()
	if s.Logger, err = s.log.install(); err != nil {
		return err
	}
	switch s.Query = s.role == "query"; {
	case !s.Query && s.role != "replica":
		return fmt.Errorf("--role must be replica or query, and not %q", s.role)
	case !isShare(s.AuditSample):
		return errors.New("--audit-sample must be from 0 to 1")
	case !isShare(s.TraceSample):
		return errors.New("--trace-sample must be from 0 to 1")
	case s.History <= 0 || s.MaxStaleness <= 0 || s.MaxClockSkew <= 0 || s.MaxRequests <= 0 || s.Shards <= 0 || s.Replicas <= 0:
		return errors.New("--history, --max-staleness, --max-clock-skew, --max-requests, --shards and --replicas must be positive")
	case s.MaxReadTime <= 0 || s.MaxReadCost == 0:
		return errors.New("--max-read-time and --max-read-cost must be positive")
	case s.MaxMemory != 0 && s.MaxMemory < 128<<20:
		return errors.New("--max-memory must be at least 128MiB")
	case s.compareInterval < time.Second:
		return errors.New("--follow-compare-interval must be at least 1s")
	}
	if err := s.readSeeds(); err != nil {
		return err
	}
	if s.certFile != "" || s.keyFile != "" {
		if s.ClientTLS, err = certs.Server(s.certFile, s.keyFile); err != nil {
			return err
		}
	}
	if s.peerCerts != "" {
		if s.ID == "" {
			return errors.New("--peer-certs needs --node-id, to choose the certificate")
		} else if s.TLS, err = certs.Peer(s.peerCerts, s.ID); err != nil {
			return err
		}
	}
	if s.upstream.Endpoint != "" {
		conn, err := s.upstream.dial()
		if err = cmp.Or(err, index.CheckTenantName(s.follower)); err != nil {
			return fmt.Errorf("--follow-spicedb: %w", err)
		}
		s.Upstream = &cluster.Upstream{Conn: conn.ClientConn, Tenant: s.follower, CompareInterval: s.compareInterval}
	}
	s.Kafka, err = s.kafka.config()
	return err
}

func isShare(x float64) bool { return x >= 0 && x <= 1 }

func (s *serveFlags) readSeeds() error {
	seen := map[string]bool{}
	for _, text := range s.initial {
		id, address, _ := strings.Cut(strings.TrimSpace(text), "=")
		if _, _, err := net.SplitHostPort(address); err != nil || cluster.CheckNodeID(id) != nil || seen[id] {
			return fmt.Errorf("--initial-cluster: %q is not a new node's id=host:port", text)
		}
		seen[id], s.Initial = true, append(s.Initial, catalog.Seed{ID: id, Address: address})
		if id == s.ID {
			s.Listen = cmp.Or(s.Listen, address)
		}
	}
	if len(s.Initial) > 0 && s.ID == "" {
		return errors.New("--initial-cluster needs --node-id")
	}
	return nil
}

func serve(ctx context.Context, config server.Config) error {
	node, err := server.Start(config)
	if err != nil {
		return err
	}
	log := config.Logger
	if config.Key == "" {
		log.Info("the root key is in a file", "path", server.KeyFile(config.Dir))
	}
	if node.AwaitReady(ctx) == nil {
		log.Info("ready", "grpc", node.GRPCAddr, "http", node.HTTPAddr, "node", node.Cluster.ID(), "version", version())
	}
	err = errors.Join(node.Wait(ctx), node.Close())
	log.Info("stopped")
	return err
}
