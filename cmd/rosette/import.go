package main

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/ingest"
)

func importCommand() *cobra.Command {
	return clientCommand(&cobra.Command{
		Use:   "import FILE...",
		Short: "Apply changelogs, schemas and tuples",
		Long: `Applies files in order: a changelog, a schema, tuples one to a line, CSV with a
header, or a validation file. - is standard input. A schema's imports are read
here, and sent as one schema.

It stops at the first entry that is refused, and names its line. Entries whose
sequence was already applied are passed over, so a changelog can be run again.
One that has a sequence and waits for approval stops nothing, and is reported
at the end.`,
		Example: `  rosette import schema.zed tuples.csv
  echo 'doc:readme#viewer@user:alice' | rosette import -`,
	}, runImport)
}

// warnOfSchemas passes entries on, and prints the warnings about their schemas.
func (cl *client) warnOfSchemas(entries iter.Seq2[*ingest.FileEntry, error]) iter.Seq2[*ingest.FileEntry, error] {
	return func(yield func(*ingest.FileEntry, error) bool) {
		for e, err := range entries {
			if err == nil && e.Schema != "" {
				for _, warning := range schemaWarnings(e) {
					cl.remark("%s", warning)
				}
			}
			if !yield(e, err) {
				return
			}
		}
	}
}

func runImport(ctx context.Context, cl *client, names []string) error {
	files, err := openInputs(names)
	if err != nil {
		return err
	}
	defer files.close()
	start := time.Now()
	done, err := cl.Import(ctx, cl.warnOfSchemas(files.entries()))
	files.clearProgress()
	summary := fmt.Sprintf("applied %s with %s", count(done.Applied, "entry", "entries"), count(done.Updates, "tuple change", "tuple changes"))
	if done.Repeated > 0 {
		summary += fmt.Sprintf(", and passed over %s", count(done.Repeated, "repeat", "repeats"))
	}
	if err != nil {
		if done.Applied > 0 {
			cl.remark("%s before the error", summary)
		}
		return err
	}
	summary += fmt.Sprintf(" in %.2fs", time.Since(start).Seconds())
	if done.Sequence > 0 {
		summary += fmt.Sprintf("; now at seq:%d", done.Sequence)
	}
	cl.print(done, summary)
	return nil
}
