// Package client is the Go SDK of Rosette.
//
// An object is written "doc:readme", a subject "user:alice" or
// "group:eng#member", and a tuple "doc:readme#viewer@user:alice".
//
// A client spreads its calls over the nodes that it is given, and repeats a read
// on another if the first fails or is slow. It carries the newest token that it
// has seen, so it reads its own writes, and no node takes it back in time.
//
// It fails closed: every error comes with a denial, and an answer that depends on
// context that was not given is a denial. An error from a node is a gRPC status.
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
)

// Config describes a client. Only Endpoints and Key are required.
type Config struct {
	Endpoints []string // the gRPC addresses of any of a cluster's nodes
	Key       string
	Tenant    string      // for the root key; any other has its own
	TLS       *tls.Config // nil for none

	// Timeout bounds a call whose context has no deadline, with its retries. Each
	// page of a list is a call. The default is 10 seconds.
	Timeout time.Duration
	// HedgeAfter is how long a read waits for one node before it also asks the
	// next. The default is 50 milliseconds.
	HedgeAfter time.Duration

	// CacheSize is how many answers to checks are kept. Zero is no cache. An
	// answer is kept for as long as the node allows, and at most for CacheTTL,
	// whose default is 5 seconds. Until then, it may hide a change that was made
	// through another client.
	CacheSize int
	CacheTTL  time.Duration
}

// A Client asks about one tenant. It is safe for concurrent use.
type Client struct {
	*pool
	tenant string
	known  *knowledge
}

// A pool is what the clients of all tenants share.
type pool struct {
	config  Config
	nodes   []*grpc.ClientConn
	turn    atomic.Uint64
	cache   *cache
	tenants sync.Map // by name, *Client
}

// New returns a client, which connects when it is first used.
func New(config Config) (*Client, error) {
	if len(config.Endpoints) == 0 || config.Key == "" {
		return nil, errors.New("rosette: a client needs an endpoint and a key")
	}
	if min(config.Timeout, config.HedgeAfter, config.CacheTTL) < 0 || config.CacheSize < 0 {
		return nil, errors.New("rosette: a client's durations and cache size cannot be negative")
	}
	config.Timeout, config.HedgeAfter = cmp.Or(config.Timeout, 10*time.Second), cmp.Or(config.HedgeAfter, 50*time.Millisecond)
	p := &pool{config: config, cache: newCache(config.CacheSize, cmp.Or(config.CacheTTL, 5*time.Second))}
	p.turn.Store(uint64(rand.Uint32()))
	security := insecure.NewCredentials()
	if config.TLS != nil {
		security = credentials.NewTLS(config.TLS)
	}
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = 50*time.Millisecond, time.Second
	c := (&Client{pool: p}).Tenant(config.Tenant)
	for _, endpoint := range config.Endpoints {
		node, err := grpc.NewClient(endpoint, grpc.WithTransportCredentials(security),
			grpc.WithDisableRetry(), // or a policy from DNS could send a write twice
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 5 * time.Second}),
			grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)))
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		p.nodes = append(p.nodes, node)
	}
	return c, nil
}

// Tenant returns the client of another tenant, for the root key. It shares the
// connections and the cache, and has a token of its own, which is kept for good.
// The empty name means the key's own tenant: for the root key, "default".
func (c *Client) Tenant(name string) *Client {
	found, _ := c.tenants.LoadOrStore(name, &Client{pool: c.pool, tenant: name, known: &knowledge{}})
	return found.(*Client)
}

// Close closes the connections, those of every Tenant included.
func (c *Client) Close() (err error) {
	for _, node := range c.nodes {
		err = errors.Join(err, node.Close())
	}
	return err
}

// Token returns the newest token that the client has seen, or "" if there is none.
// Another client reads this one's writes by giving it to [AtLeast].
func (c *Client) Token() string { return c.known.get().token }

// begin adds the key, the tenant and a deadline to a call's context.
func (c *Client) begin(ctx context.Context) (context.Context, context.CancelFunc) {
	headers := metadata.MD{"authorization": {"Bearer " + c.config.Key}}
	if c.tenant != "" {
		headers["rosette-tenant"] = []string{c.tenant}
	}
	ctx = metadata.NewOutgoingContext(ctx, headers)
	if _, ok := ctx.Deadline(); ok {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, c.config.Timeout)
}
