package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/validate"
)

func validateCommand() *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use:   "validate FILE...",
		Short: "Test schemas against their assertions, without a server",
		Long: `Checks a schema, or a validation file with a schema, tuples and assertions.
Exits with 1 if an assertion fails, and with 2 if a file cannot be used.`,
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
	Failures   []validate.Failure `json:"failures,omitempty"`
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
	return validationReport{v.File, len(v.Assertions), failures}, err
}

func (r validationReport) print(out io.Writer, asJSON bool) error {
	if asJSON {
		return printJSON(out, r)
	}
	for _, f := range r.Failures {
		if _, err := fmt.Fprintf(out, "%s:%d: %s: %s\n", r.File, f.Line, f.Assertion, f.Message); err != nil {
			return err
		}
	}
	verdict := "ok, "
	if len(r.Failures) > 0 {
		verdict = fmt.Sprintf("FAILED %d of ", len(r.Failures))
	}
	_, err := fmt.Fprintf(out, "%s: %s%s\n", r.File, verdict, count(r.Assertions, "assertion", "assertions"))
	return err
}
