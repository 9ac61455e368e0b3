package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func exportCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "export",
		Short: "Print a tenant's schema and tuples as a changelog",
		Long: `Prints one revision as changelog entries, which rosette import loads into an
empty tenant. The revision is named on standard error.`,
		Example: "  rosette export > acme.jsonl\n  rosette export --at seq:42 | rosette import --tenant copy -",
	}, runExport)
}

func runExport(ctx context.Context, cl *client, _ []string) error {
	var last *rosettev1.ExportResponse
	var tuples int
	for r, err := range remote.Each(cl.Changelog.Export(ctx, &rosettev1.ExportRequest{Consistency: cl.consistency()})) {
		if err != nil {
			return err
		}
		last, tuples = r, tuples+len(r.Entry.GetTouch())
		if err := printJSON(cl.out, ingest.Entry{Schema: r.Entry.GetSchema(), Touch: r.Entry.GetTouch()}); err != nil {
			return err
		}
	}
	cl.remark("exported %s at seq:%d, token %s", count(tuples, "tuple", "tuples"), last.GetSequence(), last.GetToken())
	if next := last.GetNext(); len(next) > 0 {
		cl.remark("to feed a copy from there: rosette ingest start --sequence %d --from %s", last.GetSequence(), strings.Join(next, ","))
	}
	return nil
}
