package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"os"

	"github.com/spf13/cobra"

	"github.com/rosette-index/rosette/cmd/rosette/internal/demo"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/server/console"
	"github.com/rosette-index/rosette/internal/wire/remote"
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
	c.Flags().BoolVar(&stay, "serve", false, "stay up afterwards, and print a link to the web console")
	listenFlags(c.Flags(), &config)
	return c
}

func runDemo(ctx context.Context, config server.Config, stay bool, out io.Writer) (err error) {
	node, err := server.Start(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Close()) }()
	target := remote.Target{Endpoint: node.GRPCAddr, Key: node.Key}
	conn, err := remote.Dial(target)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, conn.Close()) }()
	if err := node.AwaitReady(ctx); err != nil {
		return err
	}
	if err := demo.Run(ctx, conn, out); err != nil || !stay {
		return err
	}
	keys, err := demo.Continue(ctx, conn, target)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, `
The node stays up until you press Ctrl-C, and its data goes with it. Open its console:

  http://%s%s#/who?object=doc:roadmap&permission=view&type=user&key=%s

That link has the root key. To see it in another role, sign in with one of these:

  writer  %s
  reader  %s

Or, in another terminal:

  export ROSETTE_ENDPOINT=%s ROSETTE_KEY=%s
  rosette who doc:roadmap edit user
  echo 'team:storage#member@user:alice' | rosette import -
  rosette check doc:roadmap view user:alice
`, node.HTTPAddr, console.Path, url.QueryEscape(node.Key), keys.Writer, keys.Reader, node.GRPCAddr, node.Key)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go demo.Browse(ctx, conn)
	return node.Wait(ctx)
}
