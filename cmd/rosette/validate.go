package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/cmd/rosette/internal/validate"
	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/ingest"
)

func validateCommand() *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use:   "validate FILE...",
		Short: "Test schemas against their assertions, without a server",
		Long: `Checks a schema with its imports, or a validation file with a schema, tuples,
assertions and expected relations. Exits with 1 if an assertion or an expected
relation fails, and with 2 if a file cannot be used.`,
		Example: "  rosette validate schema.zed\n  rosette validate tests/*.yaml",
		Args:    arguments,
		RunE: func(c *cobra.Command, names []string) error {
			var unusable, failed error
			for _, name := range names {
				report, err := validateFile(c.Context(), name)
				if err == nil {
					err = report.print(c.OutOrStdout(), asJSON)
				}
				if unusable = errors.Join(unusable, err); len(report.Failures) > 0 {
					failed = errNo
				}
			}
			return cmp.Or(unusable, failed)
		},
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print JSON, one object for each file")
	return c
}

type validationReport struct {
	File       string             `json:"file"`
	Assertions int                `json:"assertions"`
	Relations  int                `json:"relations"`
	Failures   []validate.Failure `json:"failures,omitempty"`
	Warnings   []string           `json:"warnings,omitempty"`
}

func validateFile(ctx context.Context, name string) (validationReport, error) {
	f, _, err := openInput(name)
	if err != nil {
		return validationReport{}, err
	}
	v, err := ingest.ReadValidation(inputName(f), f)
	if err = errors.Join(err, f.Close()); err != nil {
		return validationReport{}, err
	}
	failures, err := validate.Run(ctx, v)
	return validationReport{v.File, len(v.Assertions), len(v.Expected), failures, schemaWarnings(&v.FileEntry)}, err
}

// schemaWarnings returns those of an entry's schema, each with its file and line.
func schemaWarnings(e *ingest.FileEntry) (warnings []string) {
	for _, w := range index.SchemaWarnings(e.Schema) {
		warnings = append(warnings, e.Blame(0, w.Line, errors.New("warning: "+w.Message)).Error())
	}
	return warnings
}

func (r validationReport) print(out io.Writer, asJSON bool) error {
	if asJSON {
		return printJSON(out, r)
	}
	for _, warning := range r.Warnings {
		if _, err := fmt.Fprintln(out, warning); err != nil {
			return err
		}
	}
	assertions, relations := 0, map[string]bool{} // that failed
	for _, f := range r.Failures {
		if _, err := fmt.Fprintf(out, "%s:%d: %s: %s\n", r.File, f.Line, cmp.Or(f.Assertion, f.Relation), f.Message); err != nil {
			return err
		}
		if f.Relation == "" {
			assertions++
		} else {
			relations[f.Relation] = true
		}
	}
	verdict, share := "ok,", func(int) string { return "" }
	if len(r.Failures) > 0 {
		verdict, share = "FAILED", func(failed int) string { return fmt.Sprint(failed, " of ") }
	}
	totals := share(assertions) + count(r.Assertions, "assertion", "assertions")
	if r.Relations > 0 {
		totals += " and " + share(len(relations)) + count(r.Relations, "expected relation", "expected relations")
	}
	_, err := fmt.Fprintf(out, "%s: %s %s\n", r.File, verdict, totals)
	return err
}
