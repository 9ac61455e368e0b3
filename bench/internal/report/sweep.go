package report

import (
	"fmt"
	"html"
	"math"
	"strings"

	"github.com/dustin/go-humanize"
)

// A Sweep is runs that differ in one number.
type Sweep struct {
	Axis   string
	Points []Point // at least two, in rising order
}

// A Point is one run of a sweep.
type Point struct {
	X float64
	*Report
}

// Chart draws a line for each target, through its medians in the first scenario.
// The axis is logarithmic, and latency is linear from zero.
func (s *Sweep) Chart() string {
	const left, width, top, height = 50, 620, 50, 160
	first, last := s.Points[0], s.Points[len(s.Points)-1]
	scenario, slowest := first.Results[0].Scenario, Nanos(1)
	x := func(p Point) float64 { return left + width*math.Log(p.X/first.X)/math.Log(last.X/first.X) }
	var b strings.Builder
	for _, p := range s.Points {
		fmt.Fprintf(&b, `<path d="M%.1f %dv%d" stroke="#ddd"/>`, x(p), top, height)
		fmt.Fprintf(&b, `<text x="%.1f" y="%d" text-anchor="middle">%s</text>`+"\n", x(p), top+height+16, humanize.Commaf(p.X))
		for _, r := range p.Results {
			if r.Scenario == scenario {
				slowest = max(slowest, r.P50)
			}
		}
	}
	for i, line := range first.Results {
		if line.Scenario != scenario {
			break
		}
		var points string
		var y float64
		for _, p := range s.Points {
			median := p.Results[i].P50
			y = top + height*(1-float64(median)/float64(slowest))
			points += fmt.Sprintf("%.1f,%.1f ", x(p), y)
			fmt.Fprintf(&b, `<text x="%.1f" y="%.1f" text-anchor="middle">%v</text>`, x(p), y-7+float64(i%2*24), median)
		}
		fmt.Fprintf(&b, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/><text x="%d" y="%.1f" fill="%[2]s">%[5]s</text>`+"\n",
			points, colours[line.Kind], left+width+30, y+4, html.EscapeString(line.Target))
	}
	return svg(fmt.Sprintf("median latency of %s, by %s", scenario, s.Axis), top+height+30, b.String())
}
