package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/cmd/rosette/internal/compare"
)

func compareCommand() *cobra.Command {
	var other peerFlags
	var o compare.Options
	c := &cobra.Command{
		Use: "compare", Short: "Ask Rosette and a SpiceDB the same questions, and report any difference",
		Long: `Reads all tuples of both, and draws checks and lists from them. If the tenant
follows that SpiceDB, both answer at one revision. Exits with 1 if they differ.`,
		Example: "  ROSETTE_WITH_KEY=secret rosette compare --with spicedb.internal:50051 --with-tls",
	}
	other.add(c.Flags(), "with", "with", "the `address` of the other server")
	c.Flags().IntVar(&o.Checks, "checks", 1000, "how many checks")
	c.Flags().IntVar(&o.Lists, "lists", 20, "how many whole lists, half of objects and half of subjects")
	c.Flags().Uint64Var(&o.Seed, "seed", 0, "of the questions (default: a random one)")
	return clientCommand(c, func(ctx context.Context, cl *client, _ []string) error {
		if other.Endpoint == "" || o.Checks < 0 || o.Lists < 0 || o.Checks+o.Lists == 0 {
			return errors.New("give --with, and a positive number of --checks or --lists")
		} else if o.Seed == 0 {
			o.Seed = rand.Uint64N(1e9)
		}
		conn, err := other.dial()
		if err != nil {
			return err
		}
		r, err := compare.Run(ctx, cl.Conn, conn, o)
		if err = errors.Join(err, conn.Close()); err != nil {
			return err
		} else if !r.Pinned {
			cl.remark("the tenant does not follow %s, so a write to one side can show as a difference", other.Endpoint)
		}
		var text string
		for _, d := range r.Differences {
			text, err = text+fmt.Sprintf("%s\n  rosette: %s\n  other:   %s\n", d.Question, d.Rosette, d.Other), errNo
		}
		cl.print(r, text+fmt.Sprintf("%s in %s (%d allowed) and %s, with --seed %d", count(len(r.Differences), "difference", "differences"),
			count(r.Checks, "check", "checks"), r.Allowed, count(r.Lists, "list", "lists"), o.Seed))
		return err
	})
}
