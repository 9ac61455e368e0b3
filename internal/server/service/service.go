// Package service is what every API of a node is an adapter over. Who is
// calling, which tenant that means, and which revision a read may use are each
// decided here and nowhere else.
package service

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore"
)

// DefaultTenant is the tenant of a request that names none.
const DefaultTenant = "default"

// A Service serves the tenants of one shard.
type Service struct {
	shard   *raftstore.Shard
	rootKey [sha256.Size]byte
}

// New returns the service of a shard, with the key that may act on any tenant.
func New(shard *raftstore.Shard, rootKey string) *Service {
	return &Service{shard: shard, rootKey: sha256.Sum256([]byte(rootKey))}
}

// A Caller is an authenticated request's hold on one tenant.
type Caller struct {
	service *Service
	tenant  string
}

// Authenticate returns the caller who presents a key and, perhaps, names a tenant.
func (s *Service) Authenticate(key, tenant string) (*Caller, error) {
	if key == "" {
		return nil, refuse(NoKey, "the request has no key: send the header \"authorization: Bearer KEY\"")
	}
	if hash := sha256.Sum256([]byte(key)); subtle.ConstantTimeCompare(hash[:], s.rootKey[:]) != 1 {
		return nil, refuse(WrongKey, "the key is not valid")
	}
	if tenant == "" {
		tenant = DefaultTenant
	}
	if err := index.CheckTenantName(tenant); err != nil {
		return nil, err
	}
	return &Caller{s, tenant}, nil
}

type callerKey struct{}

// WithCaller returns a context that carries c.
func WithCaller(ctx context.Context, c *Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, c)
}

// CallerOf returns the caller of a request. It panics if there is none, since
// no handler may run without one.
func CallerOf(ctx context.Context) *Caller { return ctx.Value(callerKey{}).(*Caller) }

// Write applies transactions in order, up to the first that is refused, and
// returns the results of those that are durable.
func (c *Caller) Write(ctx context.Context, transactions ...*index.Transaction) ([]index.Result, error) {
	return c.service.shard.Write(ctx, c.tenant, transactions...)
}

// WriteOne applies one transaction.
func (c *Caller) WriteOne(ctx context.Context, tx *index.Transaction) (index.Result, error) {
	results, err := c.Write(ctx, tx)
	if err != nil {
		return index.Result{}, err
	}
	return results[0], nil
}
