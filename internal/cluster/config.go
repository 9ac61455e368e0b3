package cluster

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/raftstore"
)

// Config describes a node.
type Config struct {
	Dir     string
	FS      vfs.FS // the default is the operating system's
	ID      string // the default is the one in Dir, or n1
	Key     string // which peers prove to one another
	Release string // the version of the program

	Listen    string // for peers; without it the node can have none
	Advertise string // the default is Listen
	TLS       *tls.Config
	Query     bool
	Holds     []int // the shards that a query node has replicas of; none for all

	// A new node joins by Join, or forms a cluster with Initial, or starts one
	// alone. Shards and Replicas matter only to a new cluster.
	Join             []string
	Initial          []catalog.Seed
	Shards, Replicas int

	CacheSize       int64
	DiskReserve     int64
	History         time.Duration
	MaxStaleness    time.Duration
	MaxClockSkew    time.Duration
	ElectionTimeout time.Duration
	Kafka           ingest.Kafka
	Upstream        *Upstream // nil for none
	SetAside        raftstore.SetAside
	Logger          *slog.Logger
}

// Defaults.
const (
	DefaultMaxStaleness = 10 * time.Second
	DefaultReplicas     = 3
)

func (c *Config) check() error {
	switch {
	case c.Shards < 1 || c.Shards > catalog.MaxShards:
		return fmt.Errorf("the number of shards must be from 1 to %d", catalog.MaxShards)
	case c.Replicas < 1 || c.Replicas > 7:
		return errors.New("the number of replicas must be from 1 to 7")
	case len(c.Holds) > 0 && !c.Query:
		return errors.New("--hold-shards needs --role query: the cluster chooses the shards of a node that votes")
	case slices.ContainsFunc(c.Holds, func(id int) bool { return id <= catalog.Shard }):
		return errors.New("--hold-shards takes the ids of shards, which start at 1")
	case c.Listen == "" && (len(c.Join) > 0 || len(c.Initial) > 1):
		return errors.New("a node with peers needs --peer-addr")
	}
	var err error
	c.Kafka, err = c.Kafka.Shared() // by the feeds of all shards
	return err
}
