package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/bench/internal/report"
	"github.com/rosette-index/rosette/bench/internal/shape"
	"github.com/rosette-index/rosette/bench/internal/target"
)

// allShapes is the workload that stands for each shape in turn.
const allShapes = "shapes"

// columns are of the table of ratios to the control.
var columns = []report.Column{
	{Title: "check", Scenarios: []string{"allowed", "denied"}},
	{Title: "mixed batch", Scenarios: []string{"bulk-mixed"}},
	{Title: "first 50", Scenarios: []string{"first50-median", "first50-admin"}},
	{Title: "paged list", Scenarios: []string{"pages-median", "pages-admin"}},
	{Title: "who", Scenarios: []string{"who"}},
	{Title: "count", Scenarios: []string{"count-median", "count-admin"}},
	{Title: "permissions", Scenarios: []string{"permissions"}},
}

// comparisons follow that table.
var comparisons = []report.Comparison{
	{Of: report.Figure{Workload: shape.UnusedRoles, Scenario: "bulk"}, To: report.Figure{Workload: "bindings", Scenario: "bulk"}},
	{Of: report.Figure{Workload: "bindings", Scenario: "bulk8"}, To: report.Figure{Workload: "bindings", Scenario: "bulk20"}},
	{Of: report.Figure{Workload: "bindings", Scenario: "bulk20"}, To: report.Figure{Workload: "bindings", Scenario: "bulk"}},
	{Of: report.Figure{Workload: shape.ManyPermissions, Scenario: "permissions"}, To: report.Figure{Workload: shape.Control, Scenario: "allowed"}},
	{Of: report.Figure{Workload: shape.ManyUsersets, Scenario: "allowed"}, To: report.Figure{Workload: shape.Control, Scenario: "allowed"}},
	{Of: report.Figure{Workload: shape.ManyUsersets, Scenario: "denied"}, To: report.Figure{Workload: shape.Control, Scenario: "denied"}},
}

// survey makes one run for each shape, and compares them.
func survey(ctx context.Context, o *options, out, log io.Writer) error {
	s := report.Survey{Shapes: shape.Names, Columns: columns, Comparisons: comparisons}
	for _, name := range slices.Concat(shape.Names, shape.Variants) {
		step := *o
		step.workload, step.scenarios, step.out = name, surveyed(o, name), filepath.Join(o.out, name)
		step.replace = len(s.Reports) > 0 // the first run refuses a target that has data
		// SpiceDB follows a cycle until its limit of depth, and fails.
		if name == shape.Cyclic {
			step.targets = slices.DeleteFunc(slices.Clone(o.targets), func(text string) bool { return strings.HasPrefix(text, target.SpiceDB) })
		}
		if len(step.scenarios) == 0 || len(step.targets) == 0 {
			continue
		}
		_, _ = fmt.Fprintln(log, "shape", name)
		r, err := run(ctx, &step, out, log)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		s.Reports = append(s.Reports, r)
	}
	table := s.Table()
	_, err := io.WriteString(out, "\n"+table)
	return errors.Join(err, os.WriteFile(filepath.Join(o.out, "shapes.txt"), []byte(table), 0o644))
}

// surveyed returns the scenarios to run on a shape or a variant. Unless the user
// named some, they take in all that the comparisons need.
func surveyed(o *options, name string) (chosen []scenario) {
	if slices.Contains(shape.Names, name) {
		chosen = slices.Clone(o.scenarios)
	}
	for _, c := range comparisons {
		for _, f := range []report.Figure{c.Of, c.To} {
			named := func(s scenario) bool { return s.name == f.Scenario }
			if f.Workload == name && !slices.ContainsFunc(chosen, named) && (!o.named || slices.ContainsFunc(o.scenarios, named)) {
				chosen = append(chosen, scenarios[slices.IndexFunc(scenarios, named)])
			}
		}
	}
	return chosen
}
