// Bench loads a workload into Rosette and its peers, and times questions whose
// answers it checks. docs/guides/benchmarking.md describes its method.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/rosette-index/rosette/bench/internal/child"
)

func main() {
	child.Main()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	o, err := parseOptions(os.Args[1:])
	if err == nil && len(o.sweep) > 0 {
		err = sweep(ctx, o, os.Stdout, os.Stderr)
	} else if err == nil && o.workload == allShapes {
		err = survey(ctx, o, os.Stdout, os.Stderr)
	} else if err == nil {
		_, err = run(ctx, o, os.Stdout, os.Stderr)
	}
	stop()
	if err != nil && !errors.Is(err, pflag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}
