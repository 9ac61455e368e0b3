package main

import (
	"fmt"
	"io"
	"time"
)

// progress names each step, and says every few seconds how far a long one is.
type progress struct {
	w     io.Writer
	step  string
	shown time.Time
}

func (p *progress) begin(step string) {
	p.step, p.shown = step, time.Now()
	_, _ = fmt.Fprintln(p.w, step)
}

func (p *progress) advance(done float64) {
	if time.Since(p.shown) > 3*time.Second {
		p.shown = time.Now()
		_, _ = fmt.Fprintf(p.w, "%s: %.0f%%\n", p.step, 100*min(done, 1))
	}
}
