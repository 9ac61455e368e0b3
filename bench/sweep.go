package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/rosette-index/rosette/bench/internal/report"
)

// sweep makes one run for each depth of deep, size of wide's group or scale of
// another workload, and charts the first scenario's medians against it.
func sweep(ctx context.Context, o *options, out, log io.Writer) error {
	const wideUsers = 2_000_000
	s := report.Sweep{Axis: cmp.Or(map[string]string{"deep": "depth", "wide": "users in the group"}[o.workload], "scale")}
	for _, x := range o.sweep {
		step := *o
		step.depth, step.scale, step.out = max(int(x), 1), x, filepath.Join(o.out, fmt.Sprintf("%.10g", x))
		if o.workload == "wide" {
			step.scale /= wideUsers
		}
		r, err := run(ctx, &step, out, log)
		if err != nil {
			return err
		}
		s.Points = append(s.Points, report.Point{X: x, Report: r})
	}
	return os.WriteFile(filepath.Join(o.out, "sweep.svg"), []byte(s.Chart()), 0o644)
}
