package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func keyCommand() *cobra.Command {
	return group("key", "Manage the API keys of tenants",
		keyCreateCommand(),
		clientCommand(&cobra.Command{Use: "list", Short: "List keys, without their secrets", Example: "  rosette key list --tenant acme"}, runKeyList),
		clientCommand(&cobra.Command{
			Use: "revoke ID", Short: "Revoke a key", Example: "  rosette key revoke 4kq2xw7mzt3b",
		}, func(ctx context.Context, cl *client, args []string) error {
			r, err := cl.Keys.RevokeKey(ctx, &rosettev1.RevokeKeyRequest{Id: args[0]})
			return cl.report(r, err, "revoked key %s", args[0])
		}))
}

const rolePrefix = "ROLE_"

func keyCreateCommand() *cobra.Command {
	var role, note string
	c := &cobra.Command{
		Use: "create", Short: "Make a key for a tenant, and print it",
		Long:    "Only a hash of the key is kept, so it cannot be shown again.",
		Example: `  rosette key create --tenant acme --role reader --note "search service"`,
	}
	c.Flags().StringVar(&role, "role", "reader", "reader, writer (tuples too) or admin (the schema and keys too)")
	offer(c.Flags(), "role", "reader", "writer", "admin")
	c.Flags().StringVar(&note, "note", "", "what it is for")
	return clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		number := rosettev1.Role_value[rolePrefix+strings.ToUpper(role)]
		if number == 0 {
			return fmt.Errorf("--role must be reader, writer or admin, and not %q", role)
		}
		r, err := cl.Keys.CreateKey(ctx, &rosettev1.CreateKeyRequest{Role: rosettev1.Role(number), Note: note})
		if err == nil && !cl.asJSON {
			cl.remark("made key %s for tenant %s; it will not be shown again", r.Key.GetId(), r.Key.GetTenant())
		}
		return cl.report(r, err, "%s", r.GetSecret())
	})
}

func runKeyList(ctx context.Context, cl *client, _ []string) error {
	r, err := cl.Keys.ListKeys(ctx, &rosettev1.ListKeysRequest{})
	if err != nil {
		return err
	}
	t := cl.table("ID", "TENANT", "ROLE", "CREATED", "NOTE")
	for _, k := range r.Keys {
		role := strings.ToLower(strings.TrimPrefix(k.Role.String(), rolePrefix))
		t.row(k, k.Id, k.Tenant, role, moment(k.Created), strconv.Quote(k.Note))
	}
	return t.end()
}
