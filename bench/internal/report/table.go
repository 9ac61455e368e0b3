package report

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// Table returns the figures as aligned text.
func (r *Report) Table() string {
	rows := []string{fmt.Sprintf("%s, %d tuples, %s", r.Workload, r.Tuples, r.Platform), ""}
	if len(r.Loads) > 0 {
		rows = append(rows, "target\ttuples/s\tdisk B/tuple\tRSS loading\tRSS serving\tready")
		for _, l := range r.Loads {
			rows = append(rows, fmt.Sprintf("%s\t%.0f\t%s\t%s\t%s\t%s", l.Target, l.TuplesPerSecond, figure("%.0f", l.DiskPerTuple),
				figure("%.0f MB", float64(l.LoadingRSS)/1e6), figure("%.0f MB", float64(l.ServingRSS)/1e6), figure("%.2f s", float64(l.Ready)/1e9)))
		}
		rows = append(rows, "")
	}
	rows = append(rows, "scenario\ttarget\tcalls\tcalls/s\tp50\tp99\tmax\tCPU/call\tp50/floor\trate/floor\tpeer/p50\tchanges/s")
	for _, x := range r.Results {
		rows = append(rows, fmt.Sprintf("%s\t%s\t%d\t%.1f\t%v\t%v\t%v\t%s\t%s\t%s\t%s\t%s", x.Scenario, x.Target, x.Calls, x.PerSecond, x.P50, x.P99, x.Max,
			figure("%.0fµs", float64(x.CPU)/1e3), figure("%.2f", x.FloorLatency), figure("%.2f", x.FloorRate), figure("%.2f", x.PeerSpeedup), figure("%.0f", x.ChangesPerSecond)))
	}
	return align(rows)
}

func align(rows []string) string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(w, strings.Join(rows, "\n")) // a Builder cannot fail
	_ = w.Flush()
	return b.String()
}

func figure(format string, value float64) string {
	if value == 0 {
		return "-"
	}
	return fmt.Sprintf(format, value)
}
