package service

import (
	"context"
	"slices"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/rollout"
)

// What follows is how a tenant's admin reaches the cluster. Each call keeps to the caller's
// scope, so no adapter sees another tenant's keys, backlogs or findings.

// CreateKey makes a key for the caller's tenant, and returns its text.
func (c *Caller) CreateKey(ctx context.Context, role catalog.Role, note string) (*catalog.Key, string, error) {
	return c.service.keys.Create(ctx, c.tenant, role, note, c.Author(ctx))
}

// Keys returns the keys in the caller's scope, oldest first.
func (c *Caller) Keys(ctx context.Context) ([]*catalog.Key, error) {
	return c.service.keys.List(ctx, c.scope())
}

// RevokeKey deletes one of those.
func (c *Caller) RevokeKey(ctx context.Context, id string) error {
	return c.service.keys.Revoke(ctx, c.scope(), id, c.Author(ctx))
}

// Sources returns the upstream, if there is one, and the feeds in the caller's scope.
func (c *Caller) Sources(ctx context.Context) (*cluster.Upstream, []cluster.FeedStatus) {
	node, scope := c.service.node, c.scope()
	feeds := node.Feeds.All(ctx)
	if t := node.Catalog.State().Tenant(c.tenant); c.role < catalog.Root {
		feeds = slices.DeleteFunc(feeds, func(f cluster.FeedStatus) bool { return t == nil || t.Shard != f.Shard })
	}
	for i := range feeds {
		feeds[i].Backlogs = slices.DeleteFunc(feeds[i].Backlogs, func(b cluster.Backlog) bool { return scope != "" && b.Tenant != scope })
	}
	return node.Follower.Upstream(scope), feeds
}

// Steer gives the feed an order about the caller's tenant. The root key may instead name
// [ingest.BadKey], and no other name counts.
func (c *Caller) Steer(ctx context.Context, s cluster.Steering) (cluster.Steered, error) {
	if s.Tenant != ingest.BadKey {
		s.Tenant = c.tenant
	} else if err := c.Require(catalog.Root); err != nil {
		return cluster.Steered{}, err
	}
	s.By = c.Author(ctx)
	return c.service.node.Feeds.Steer(ctx, s)
}

// VersionsByText returns the numbers of the published schemas, for a caller that has their texts.
func (c *Caller) VersionsByText(ctx context.Context) (func(text string) uint64, error) {
	_, published, err := c.service.schemas.Published(ctx)
	versions := map[string]uint64{}
	for _, s := range published {
		versions[s.Text] = s.Version
	}
	return func(text string) uint64 { return versions[text] }, err
}

// ShadowReport returns the shadow, if there is one in the caller's scope, and what all
// nodes but the silent ones have found there.
func (c *Caller) ShadowReport(ctx context.Context) (_ *catalog.Shadow, _ []rollout.Finding, silent []string, err error) {
	s, findings, silent, err := c.service.schemas.ShadowReport(ctx)
	scope := c.scope()
	if s == nil || scope == "" {
		return s, findings, silent, err
	} else if len(s.Tenants) > 0 && !slices.Contains(s.Tenants, scope) {
		return nil, nil, nil, err
	}
	own := *s
	own.Tenants = []string{scope}
	return &own, slices.DeleteFunc(findings, func(f rollout.Finding) bool { return f.Tenant != scope }), silent, err
}
