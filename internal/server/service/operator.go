package service

import (
	"context"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/cluster/backup"
	"github.com/rosette-index/rosette/internal/cluster/catalog"
	"github.com/rosette-index/rosette/internal/cluster/rollout"
)

// An Operator is a caller with the root key, who acts on the whole cluster.
type Operator struct{ caller *Caller }

// OperatorOf returns the caller of a request that only the root key may make. It panics
// for any other, whom the request should never have admitted.
func OperatorOf(ctx context.Context) Operator {
	c := CallerOf(ctx)
	if err := c.Require(catalog.Root); err != nil {
		panic(err)
	}
	return Operator{c}
}

// Monitor describes and verifies the cluster.
func (o Operator) Monitor() *cluster.Monitor { return o.caller.service.node.Monitor }

// Members drains and removes nodes.
func (o Operator) Members() *cluster.Members { return o.caller.service.node.Members }

// Shards adds and removes shards.
func (o Operator) Shards() *cluster.Shards { return o.caller.service.node.Shards }

// Tenants creates, moves and deletes tenants.
func (o Operator) Tenants() *cluster.Tenants { return o.caller.service.node.Tenants }

// Feeds resets the shards' feeds.
func (o Operator) Feeds() *cluster.Feeds { return o.caller.service.node.Feeds }

// Schemas publishes schemas, and rolls them out.
func (o Operator) Schemas() *rollout.Schemas { return o.caller.service.schemas }

// Backups makes and restores backups.
func (o Operator) Backups() *backup.Backups { return o.caller.service.backups }
