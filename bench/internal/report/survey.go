package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/rosette-index/rosette/bench/internal/target"
)

// A Survey is runs on different shapes.
type Survey struct {
	Reports     []*Report
	Shapes      []string // the rows; the first is the control
	Columns     []Column
	Comparisons []Comparison
}

// A Column has the worst of some scenarios' ratios to the control. Those of the
// first column are also compared with the floor.
type Column struct {
	Title     string
	Scenarios []string
}

// A Figure is one scenario on one workload.
type Figure struct{ Workload, Scenario string }

// A Comparison is the ratio of two figures.
type Comparison struct{ Of, To Figure }

// Table returns each target's ratios as aligned text.
func (s *Survey) Table() string {
	var targets, rows []string
	var results []Result
	for _, r := range s.Reports {
		results = append(results, r.Results...)
	}
	for _, x := range results {
		if x.Kind == target.Floor || slices.Contains(targets, x.Target) {
			continue
		}
		targets = append(targets, x.Target)
		measure := "CPU time a request"
		if x.CPU == 0 {
			measure = "median latency"
		}
		rows = append(rows, fmt.Sprintf("%s: %s, over the same on %s", x.Target, measure, s.Shapes[0]), "")
		rows = slices.Concat(rows, s.shapeRows(x.Target), []string{""}, s.comparisonRows(x.Target), []string{""})
	}
	return align(rows)
}

func (s *Survey) shapeRows(server string) []string {
	heading := []string{"shape"}
	for _, c := range s.Columns {
		heading = append(heading, c.Title)
	}
	rows := []string{strings.Join(append(heading, s.Columns[0].Title+" p50/floor"), "\t")}
	for _, shape := range s.Shapes {
		cells := []string{shape}
		for _, c := range s.Columns {
			cells = append(cells, c.worst(func(scenario string) float64 {
				return s.ratio(server, Comparison{Figure{shape, scenario}, Figure{s.Shapes[0], scenario}})
			}))
		}
		floor := s.Columns[0].worst(func(scenario string) float64 { return s.result(server, Figure{shape, scenario}).FloorLatency })
		rows = append(rows, strings.Join(append(cells, floor), "\t"))
	}
	return rows
}

func (c Column) worst(ratio func(scenario string) float64) string {
	var worst float64
	for _, scenario := range c.Scenarios {
		worst = max(worst, ratio(scenario))
	}
	return figure("%.2f", worst)
}

func (s *Survey) comparisonRows(server string) []string {
	rows := []string{"figure\tover\tratio"}
	for _, c := range s.Comparisons {
		rows = append(rows, fmt.Sprintf("%s on %s\t%s on %s\t%s", c.Of.Scenario, c.Of.Workload, c.To.Scenario, c.To.Workload, figure("%.2f", s.ratio(server, c))))
	}
	return rows
}

// ratio is 0 unless both figures were measured.
func (s *Survey) ratio(server string, c Comparison) float64 {
	of, to := s.result(server, c.Of), s.result(server, c.To)
	if to.Calls == 0 {
		return 0
	}
	return float64(cmp.Or(of.CPU, of.P50)) / float64(cmp.Or(to.CPU, to.P50))
}

func (s *Survey) result(server string, f Figure) Result {
	for _, r := range s.Reports {
		for _, x := range r.Results {
			if r.Workload == f.Workload && x.Scenario == f.Scenario && x.Target == server {
				return x
			}
		}
	}
	return Result{}
}
