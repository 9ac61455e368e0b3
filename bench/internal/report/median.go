package report

import "slices"

// Median returns one result for the repeats of a measurement: the sum of their
// calls, and the median of each other figure.
func Median(repeats []Result) Result {
	m := repeats[0]
	for _, r := range repeats[1:] {
		m.Calls += r.Calls
	}
	m.PerSecond = median(repeats, func(r Result) float64 { return r.PerSecond })
	m.ChangesPerSecond = median(repeats, func(r Result) float64 { return r.ChangesPerSecond })
	m.P50 = median(repeats, func(r Result) Nanos { return r.P50 })
	m.P99 = median(repeats, func(r Result) Nanos { return r.P99 })
	m.P999 = median(repeats, func(r Result) Nanos { return r.P999 })
	m.Max = median(repeats, func(r Result) Nanos { return r.Max })
	m.CPU = median(repeats, func(r Result) Nanos { return r.CPU })
	return m
}

func median[T Nanos | float64](repeats []Result, of func(Result) T) T {
	values := make([]T, len(repeats))
	for i, r := range repeats {
		values[i] = of(r)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}
