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
	err := command(ctx, os.Args[1:])
	stop()
	if err != nil && !errors.Is(err, pflag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func command(ctx context.Context, args []string) error {
	o, err := parseOptions(args)
	switch {
	case err != nil:
		return err
	case len(o.sweep) > 0:
		return sweep(ctx, o, os.Stdout, os.Stderr)
	case o.workload == allShapes:
		return survey(ctx, o, os.Stdout, os.Stderr)
	}
	_, err = run(ctx, o, os.Stdout, os.Stderr)
	return err
}
