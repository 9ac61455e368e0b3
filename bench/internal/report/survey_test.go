package report

import (
	"strings"
	"testing"
)

func TestSurveyTakesTheWorseRatioOfMedians(t *testing.T) {
	run := func(workload string, allowed, denied []Nanos) *Report {
		r := &Report{Workload: workload}
		for scenario, times := range map[string][]Nanos{"allowed": allowed, "denied": denied} {
			var repeats []Result
			for _, cpu := range times {
				repeats = append(repeats, Result{Scenario: scenario, Target: "node", Calls: 1, P50: 1, CPU: cpu})
			}
			r.Add([]Result{Median(repeats)}, scenario)
		}
		return r
	}
	s := Survey{
		Reports: []*Report{run("plain", []Nanos{10}, []Nanos{100}), run("other", []Nanos{900, 20, 30}, []Nanos{100, 300})},
		Shapes:  []string{"plain", "other"}, Columns: []Column{{"check", []string{"allowed", "denied"}}},
		Comparisons: []Comparison{{Figure{"other", "denied"}, Figure{"plain", "allowed"}}},
	}
	table := strings.Join(strings.Fields(s.Table()), " ")
	for _, want := range []string{"plain 1.00 - other 3.00 -", "denied on other allowed on plain 20.00"} {
		if !strings.Contains(table, want) {
			t.Errorf("%q is not in\n%s", want, s.Table())
		}
	}
}
