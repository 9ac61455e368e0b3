package main

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/index"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func schemaCommand() *cobra.Command {
	return group("schema", "Show and roll back a tenant's schemas, and roll versions out to many",
		schemaShowCommand(),
		clientCommand(&cobra.Command{Use: "history", Short: "List the schemas that the tenant has had", Example: "  rosette schema history"}, runSchemaHistory),
		rollbackCommand(), publishCommand(),
		clientCommand(&cobra.Command{Use: "versions", Short: "List the published versions", Example: "  rosette schema versions"}, runVersions),
		numberedCommand(&cobra.Command{Use: "default VERSION", Short: "Choose the version that new tenants start with; 0 for none", Example: "  rosette schema default 3"},
			func(ctx context.Context, cl *client, version uint64) error {
				r, err := cl.Versions.SetDefaultVersion(ctx, &rosettev1.SetDefaultVersionRequest{Version: version})
				return cl.report(r, err, "the default is version %d", version)
			}),
		applyCommand(), pinCommand("pin", "Keep a tenant out of rollouts"), pinCommand("unpin", "Let a tenant back into rollouts"), shadowCommand())
}

// numberedCommand is clientCommand, for a command whose one argument is a number.
func numberedCommand(c *cobra.Command, run func(context.Context, *client, uint64) error) *cobra.Command {
	return clientCommand(c, func(ctx context.Context, cl *client, args []string) error {
		n, err := parseNumber(args[0])
		if err != nil {
			return err
		}
		return run(ctx, cl, n)
	})
}

func schemaShowCommand() *cobra.Command {
	c := &cobra.Command{Use: "show", Short: "Print the tenant's schema", Example: "  rosette schema show\n  rosette schema show --number 2"}
	number := c.Flags().Uint64("number", 0, "an earlier one, from its history")
	return clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		r, err := cl.Versions.ReadSchemaHistory(ctx, &rosettev1.ReadSchemaHistoryRequest{From: *number})
		if err != nil {
			return err
		} else if len(r.Schemas) == 0 || *number > r.Schemas[0].Number {
			return errors.New("the tenant has had no such schema")
		}
		return cl.report(r.Schemas[0], nil, "%s", strings.TrimRight(r.Schemas[0].Text, "\n"))
	})
}

func runSchemaHistory(ctx context.Context, cl *client, _ []string) error {
	t := cl.table("NUMBER", "REVISION", "WRITTEN", "VERSION")
	for request := (&rosettev1.ReadSchemaHistoryRequest{}); ; {
		r, err := cl.Versions.ReadSchemaHistory(ctx, request)
		if err != nil {
			return err
		}
		for _, s := range r.Schemas {
			version := "-"
			if s.Version != 0 {
				version = fmt.Sprint(s.Version)
			}
			t.row(s, fmt.Sprint(s.Number), fmt.Sprint(s.Revision), moment(s.Time), version)
		}
		if request.From = r.Next; r.Next == 0 {
			return t.end()
		}
	}
}

func rollbackCommand() *cobra.Command {
	c := &cobra.Command{Use: "rollback", Short: "Give the tenant its last schema again", Example: "  rosette schema rollback\n  rosette schema rollback --number 2"}
	number := c.Flags().Uint64("number", 0, "an earlier one, from its history")
	return clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		r, err := cl.Versions.RollBackSchema(ctx, &rosettev1.RollBackSchemaRequest{Number: *number})
		return cl.report(r, err, "back to schema %d", r.GetNumber())
	})
}

func publishCommand() *cobra.Command {
	c := &cobra.Command{Use: "publish FILE", Short: "Give a schema a version number, without applying it", Example: `  rosette schema publish schema.zed --note "adds comments"`}
	note := c.Flags().String("note", "", "what it changes")
	return clientCommand(c, func(ctx context.Context, cl *client, names []string) error {
		entry, err := readAsOne(names)
		if err != nil {
			return err
		}
		for _, w := range index.SchemaWarnings(entry.Schema) {
			cl.remark("line %d: warning: %s", w.Line, w.Message)
		}
		r, err := cl.Versions.PublishVersion(ctx, &rosettev1.PublishVersionRequest{Text: entry.Schema, Note: *note})
		return cl.report(r, err, "version %d", r.GetVersion())
	})
}

func runVersions(ctx context.Context, cl *client, _ []string) error {
	r, err := cl.Versions.ListVersions(ctx, &rosettev1.ListVersionsRequest{})
	if err != nil {
		return err
	}
	t := cl.table("VERSION", "PUBLISHED", "NOTE")
	for _, v := range r.Versions {
		name := fmt.Sprint(v.Version)
		if v.Version == r.DefaultVersion {
			name += " (default)"
		}
		t.row(v, name, moment(v.Created), plain(v.Note))
	}
	return t.end()
}

func applyCommand() *cobra.Command {
	request := &rosettev1.ApplyVersionRequest{}
	c := &cobra.Command{
		Use: "apply VERSION", Short: "Give a published version to some tenants, or to all",
		Long:    "Pinned tenants are passed over. Exits with 1 if a tenant refuses it, having tried the rest.",
		Example: "  rosette schema apply 3 --tenants acme,globex\n  rosette schema apply 3 --all",
	}
	c.Flags().StringSliceVar(&request.Tenants, "tenants", nil, "these tenants")
	c.Flags().BoolVar(&request.All, "all", false, "every tenant")
	return numberedCommand(c, func(ctx context.Context, cl *client, version uint64) error {
		request.Version = version
		r, err := cl.Versions.ApplyVersion(ctx, request)
		for _, a := range r.GetApplications() {
			outcome := "applied"
			if a.Error != "" {
				outcome, err = "FAILED: "+a.Error, errNo
			} else if a.Pinned {
				outcome = "pinned"
			}
			cl.print(a, a.Tenant+": "+outcome)
		}
		return err
	})
}

func pinCommand(verb, short string) *cobra.Command {
	return clientCommand(&cobra.Command{Use: verb + " TENANT", Short: short, Example: "  rosette schema " + verb + " acme"},
		func(ctx context.Context, cl *client, args []string) error {
			r, err := cl.Versions.PinTenant(ctx, &rosettev1.PinTenantRequest{Tenant: args[0], Pinned: verb == "pin"})
			return cl.report(r, err, "%sned tenant %s", verb, args[0])
		})
}
