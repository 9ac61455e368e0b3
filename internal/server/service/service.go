// Package service is what every API of a node is an adapter over. Who is
// calling, which tenant that means, and which revision a read may use are each
// decided here and nowhere else.
package service

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"strings"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/raftstore"
)

// TenantHeader names the tenant on which the root key acts.
const TenantHeader = "rosette-tenant"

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

// Authenticate returns the caller of a request, given the values of its
// authorization and tenant headers.
func (s *Service) Authenticate(authorization, tenants []string) (*Caller, error) {
	key := bearer(authorization)
	if key == "" {
		return nil, refuse(NoKey, "the request has no key: send the header \"authorization: Bearer KEY\"")
	}
	if hash := sha256.Sum256([]byte(key)); subtle.ConstantTimeCompare(hash[:], s.rootKey[:]) != 1 {
		return nil, refuse(WrongKey, "the key is not valid")
	}
	tenant := index.DefaultTenant
	if len(tenants) > 1 {
		return nil, refuse(index.Malformed, "the request has more than one %s header", TenantHeader)
	} else if len(tenants) == 1 {
		tenant = tenants[0]
	}
	if err := index.CheckTenantName(tenant); err != nil {
		return nil, err
	}
	return &Caller{s, tenant}, nil
}

func bearer(authorization []string) string {
	if len(authorization) == 1 {
		if scheme, key, _ := strings.Cut(authorization[0], " "); strings.EqualFold(scheme, "bearer") {
			return key
		}
	}
	return ""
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
