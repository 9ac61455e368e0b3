package report

import (
	"fmt"
	"html"
	"math"
	"strings"

	"github.com/rosette-index/rosette/bench/internal/target"
)

var colours = map[string]string{target.Floor: "#999999", target.Rosette: "#cc3366", target.SpiceDB: "#0072b2", target.OpenFGA: "#009e73"}

// chart draws a bar for each result. The scale is logarithmic, with a line at each power of ten.
func (r *Report) chart(title string, measure func(Result) (value float64, label string)) string {
	const left, width, top, row = 230, 480, 36, 18
	low, high := math.Inf(1), math.Inf(-1)
	for _, x := range r.Results {
		value, _ := measure(x)
		low, high = min(low, math.Ceil(math.Log10(value))-1), max(high, math.Ceil(math.Log10(value)))
	}
	var bars, grid strings.Builder
	y := top
	for i, x := range r.Results {
		if i == 0 || x.Scenario != r.Results[i-1].Scenario {
			y += row / 2
			fmt.Fprintf(&bars, `<text x="10" y="%d" font-weight="bold">%s</text>`, y+12, x.Scenario)
		}
		value, label := measure(x)
		length := width * (math.Log10(value) - low) / (high - low)
		fmt.Fprintf(&bars, `<text x="%d" y="%d" text-anchor="end">%s</text>`, left-6, y+12, html.EscapeString(x.Target))
		fmt.Fprintf(&bars, `<rect x="%d" y="%d" width="%.1f" height="%d" fill="%s"/>`, left, y, length, row-3, colours[x.Kind])
		fmt.Fprintf(&bars, `<text x="%.1f" y="%d">%s</text>`+"\n", left+length+6, y+12, label)
		y += row
	}
	for power := low; power <= high; power++ {
		fmt.Fprintf(&grid, `<path d="M%.1f %dV%d" stroke="#ddd"/>`, left+width*(power-low)/(high-low), top, y)
	}
	return svg(fmt.Sprintf("%s: %s (log scale)", r.Workload, title), y+row, grid.String()+"\n"+bars.String())
}

func svg(title string, height int, body string) string {
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="800" height="%d" font-family="sans-serif" font-size="12">
<rect width="100%%" height="100%%" fill="white"/><text x="10" y="22" font-size="15">%s</text>
%s</svg>
`, height, html.EscapeString(title), body)
}
