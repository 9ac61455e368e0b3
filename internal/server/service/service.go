// Package service is what every API of a node is an adapter over. Who is
// calling, which tenant that means, what the caller may do and how much of it
// are each decided here and nowhere else.
package service

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"log/slog"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/backup"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/keys"
	"github.com/rosette-index/rosette/internal/cluster/refusal"
	"github.com/rosette-index/rosette/internal/cluster/rollout"
	"github.com/rosette-index/rosette/internal/server/audit"
	"github.com/rosette-index/rosette/internal/wire/protocol"
)

// A Service serves a node's callers.
type Service struct {
	node    *cluster.Node
	keys    *keys.Keyring
	schemas *rollout.Schemas
	backups *backup.Backups

	rootKey     [sha256.Size]byte
	limits      limits
	metrics     metrics
	draining    chan struct{}
	comparisons chan struct{} // a place for each that is running

	auditSample float64
	decisions   *audit.Queue
}

// Parts are a node, and what is built on it.
type Parts struct {
	Cluster *cluster.Node
	Keys    *keys.Keyring
	Schemas *rollout.Schemas
	Backups *backup.Backups
}

// Config describes a service.
type Config struct {
	RootKey     string
	MaxRequests int   // in progress at once
	MaxMemory   int64 // of the node, of which requests may have a part
	MaxReadTime time.Duration
	MaxReadCost uint64
	AuditSample float64 // the share of the decisions that are not sensitive to record
	Logger      *slog.Logger
	Registry    prometheus.Registerer
}

// New returns the service of a node. It must be closed.
func New(p Parts, c Config) *Service {
	s := &Service{
		node: p.Cluster, keys: p.Keys, schemas: p.Schemas, backups: p.Backups,
		rootKey: sha256.Sum256([]byte(c.RootKey)), auditSample: c.AuditSample, draining: make(chan struct{}),
		limits: newLimits(c), metrics: newMetrics(c.Registry),
		comparisons: make(chan struct{}, maxComparisons),
	}
	s.limits.report(c.Registry)
	s.decisions = audit.NewQueue(s.writeDecisions, c.Logger, c.Registry)
	return s
}

// A Caller is one authenticated request's hold on one tenant.
type Caller struct {
	service       *Service
	tenant        string
	named         bool // by a key or a header, and not by default
	role          catalog.Role
	key           string // unless it is the root key
	keyID, holder string
	writes        int

	// Relayable is set if the request is one that an upstream could answer instead.
	Relayable bool
	// Headers are the request's, by their names in lower case. Its context may not have them.
	Headers map[string][]string

	share  *share // of the node's capacity, between Begin and End
	leases []cluster.Lease
	lease  [1]cluster.Lease // room for the usual one

	reading Reading
}

// Authenticate returns the caller of a request, given the values of its
// authorization and tenant headers. It does not block.
func (s *Service) Authenticate(authorization, tenants []string) (*Caller, error) {
	text := bearer(authorization)
	if text == "" {
		return nil, refusal.New(NoKey, "the request has no key: send the header \"authorization: Bearer KEY\"")
	}
	c := &Caller{service: s, tenant: index.DefaultTenant, role: catalog.Root, keyID: catalog.RootKey, holder: catalog.RootKey}
	if hash := sha256.Sum256([]byte(text)); subtle.ConstantTimeCompare(hash[:], s.rootKey[:]) != 1 {
		key, err := s.keys.Find(text)
		if err != nil {
			return nil, err
		} else if key == nil {
			return nil, refusal.New(WrongKey, "the key is not valid")
		}
		c.tenant, c.named, c.role, c.key = key.Tenant, true, key.Role, text
		c.keyID, c.holder = key.ID, cmp.Or(key.Holder, key.ID)
	}
	switch {
	case len(tenants) == 0:
		return c, nil
	case len(tenants) > 1:
		return nil, refusal.New(index.Malformed, "the request has more than one %s header", protocol.TenantHeader)
	case c.named && tenants[0] != c.tenant:
		return nil, refusal.New(Forbidden, "the key belongs to another tenant")
	}
	c.tenant, c.named = tenants[0], true
	return c, index.CheckTenantName(c.tenant)
}

func bearer(authorization []string) string {
	if len(authorization) == 1 {
		if scheme, key, _ := strings.Cut(authorization[0], " "); strings.EqualFold(scheme, "bearer") {
			return key
		}
	}
	return ""
}

// Require refuses a caller whose key lacks a role.
func (c *Caller) Require(role catalog.Role) error {
	if c.role < role {
		return refusal.New(Forbidden, "this needs the %v role, and the key has the %v role", role, c.role)
	}
	return nil
}

// incarnation returns which tenant of its name the caller's key is still good
// for, or zero for any. A stream can last longer than its key, or its tenant.
func (c *Caller) incarnation() (uint64, error) {
	if c.key == "" {
		return 0, nil
	}
	key, err := c.service.keys.Find(c.key)
	if err != nil || key == nil {
		return 0, cmp.Or(err, refusal.New(WrongKey, "the key is no longer valid"))
	}
	return key.Incarnation, nil
}

// CheckKey refuses a caller whose key has ended since its call began.
func (c *Caller) CheckKey() error {
	_, err := c.incarnation()
	return err
}

// Role returns what the caller may do.
func (c *Caller) Role() catalog.Role { return c.role }

// Tenant returns the caller's tenant.
func (c *Caller) Tenant() string { return c.tenant }

// scope returns the tenant whose affairs the caller is asking about, or nothing
// for those of all tenants.
func (c *Caller) scope() string {
	if c.named {
		return c.tenant
	}
	return ""
}

// AwaitStart gives a node that has only just started a moment to have shards.
func (c *Caller) AwaitStart(ctx context.Context) error { return c.service.node.AwaitStart(ctx) }

type callerKey struct{}

// WithCaller returns a context that carries c.
func WithCaller(ctx context.Context, c *Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerOf returns the caller of a request, or nil if it needs no key.
func CallerOf(ctx context.Context) *Caller {
	c, _ := ctx.Value(callerKey{}).(*Caller)
	return c
}
