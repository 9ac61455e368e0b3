package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/internal/demo"
	"github.com/rosette-index/rosette/internal/remote"
	"github.com/rosette-index/rosette/internal/server"
)

func demoCommand() *cobra.Command {
	var config server.Config
	var stay bool
	c := &cobra.Command{
		Use:     "demo",
		Short:   "Load a generated company into a temporary node, and question it",
		Example: "  rosette demo\n  rosette demo --serve",
		Args:    arguments,
		RunE: func(c *cobra.Command, _ []string) (err error) {
			if !stay {
				config.GRPCAddr, config.HTTPAddr = "127.0.0.1:0", "127.0.0.1:0"
			}
			if config.Dir, err = os.MkdirTemp("", "rosette-demo-"); err != nil {
				return err
			}
			config.Logger = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn}))
			return errors.Join(runDemo(c.Context(), config, stay, c.OutOrStdout()), os.RemoveAll(config.Dir))
		},
	}
	c.Flags().BoolVar(&stay, "serve", false, "stay up afterwards, until interrupted")
	listenFlags(c.Flags(), &config)
	return c
}

func runDemo(ctx context.Context, config server.Config, stay bool, out io.Writer) (err error) {
	node, err := server.Start(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()
	conn, err := remote.Dial(remote.Target{Endpoint: node.GRPCAddr, Key: node.Key})
	if err != nil {
		return err
	}
	err = node.AwaitReady(ctx)
	if err == nil {
		err = demo.Run(ctx, conn, out)
	}
	if err = errors.Join(err, conn.Close()); err != nil || !stay {
		return err
	}
	_, err = fmt.Fprintf(out, `
The node stays up until you press Ctrl-C, and its data goes with it. In another terminal:

  export ROSETTE_ENDPOINT=%s ROSETTE_KEY=%s
  rosette who doc:roadmap edit user
  echo 'team:storage#member@user:alice' | rosette import -
  rosette check doc:roadmap view user:alice
`, node.GRPCAddr, node.Key)
	if err != nil {
		return err
	}
	return node.Wait(ctx)
}
