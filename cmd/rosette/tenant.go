package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func tenantCommand() *cobra.Command {
	return group("tenant", "Manage tenants",
		tenantCreateCommand(), tenantUpdateCommand(), tenantMoveCommand(),
		clientCommand(&cobra.Command{Use: "list", Short: "List the tenants", Example: "  rosette tenant list"}, runTenantList),
		clientCommand(&cobra.Command{
			Use: "delete NAME", Short: "Delete a tenant, with its data and its keys", Example: "  rosette tenant delete acme",
		}, func(ctx context.Context, cl *client, args []string) error {
			r, err := cl.Tenants.DeleteTenant(ctx, &rosettev1.DeleteTenantRequest{Name: args[0]})
			return cl.report(r, err, "deleted tenant %s", args[0])
		}))
}

func placementFlags(c *cobra.Command) *rosettev1.Placement {
	p := &rosettev1.Placement{}
	c.Flags().Uint32Var(&p.Shard, "shard", 0, "the shard to put it on")
	c.Flags().BoolVar(&p.Dedicated, "dedicated", false, "put it on a new shard of its own")
	return p
}

// quotaFlags returns what reads the quota's flags, once they are parsed.
func quotaFlags(c *cobra.Command) func() *rosettev1.Quota {
	f := c.Flags()
	tuples := f.Uint64("max-tuples", 0, "the most tuples that it may grow to; 0 for no limit")
	rate := f.Float64("max-rate", 0, "the most requests a second that it may make of each node; 0 for no limit")
	return func() *rosettev1.Quota {
		q := &rosettev1.Quota{}
		if f.Changed("max-tuples") {
			q.Tuples = tuples
		}
		if f.Changed("max-rate") {
			q.Rate = rate
		}
		return q
	}
}

func tenantCreateCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "create NAME", Short: "Create an empty tenant",
		Example: "  rosette tenant create acme --max-tuples 1000000 --max-rate 500\n  rosette tenant create giant --dedicated",
	}
	placement, quota := placementFlags(c), quotaFlags(c)
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		r, err := cl.Tenants.CreateTenant(ctx, &rosettev1.CreateTenantRequest{Name: args[0], Placement: placement, Quota: quota()})
		return cl.report(r.GetTenant(), err, "created tenant %s on shard %d", args[0], r.GetTenant().GetShard())
	})
}

func tenantUpdateCommand() *cobra.Command {
	c := &cobra.Command{Use: "update NAME", Short: "Change a tenant's quota", Example: "  rosette tenant update acme --max-rate 1000"}
	quota := quotaFlags(c)
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		q := quota()
		if q.Tuples == nil && q.Rate == nil {
			return errors.New("give --max-tuples or --max-rate")
		}
		r, err := cl.Tenants.UpdateTenant(ctx, &rosettev1.UpdateTenantRequest{Name: args[0], Quota: q})
		return cl.report(r.GetTenant(), err, "updated tenant %s", args[0])
	})
}

func tenantMoveCommand() *cobra.Command {
	c := &cobra.Command{
		Use: "move NAME", Short: "Move a tenant to another shard while it is in use",
		Long:    "Reads go on, and writes pause briefly. The move goes on if this command is interrupted.",
		Example: "  rosette tenant move acme --shard 2\n  rosette tenant move acme --dedicated",
	}
	placement := placementFlags(c)
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		r, err := cl.Tenants.MoveTenant(ctx, &rosettev1.MoveTenantRequest{Name: args[0], Placement: placement})
		return cl.report(r.GetTenant(), err, "tenant %s is on shard %d", args[0], r.GetTenant().GetShard())
	})
}

func runTenantList(ctx context.Context, cl *client, _ []string) error {
	r, err := cl.Tenants.ListTenants(ctx, &rosettev1.ListTenantsRequest{})
	if err != nil {
		return err
	}
	limit := func(n float64) string {
		if n == 0 {
			return "-"
		}
		return strconv.FormatFloat(n, 'f', -1, 64)
	}
	t := cl.table("TENANT", "SHARD", "MAX TUPLES", "MAX RATE", "")
	for _, tenant := range r.Tenants {
		state := tenant.Closed
		if tenant.Pinned && state == "" {
			state = "pinned"
		}
		t.row(tenant, tenant.Name, fmt.Sprint(tenant.Shard), limit(float64(tenant.Quota.GetTuples())), limit(tenant.Quota.GetRate()), state)
	}
	return t.end()
}
