package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/rosette-index/rosette/index"
	"github.com/rosette-index/rosette/internal/server"
)

const (
	defaultDataDir  = "rosette-data"
	defaultGRPCAddr = "127.0.0.1:50051"
	defaultHTTPAddr = "127.0.0.1:8443"
)

func serveCommand() *cobra.Command {
	config := server.Config{CacheSize: 1 << 30}
	var level slog.Level
	c := &cobra.Command{
		Use:   "serve",
		Short: "Run a node",
		Example: `  rosette serve
  ROSETTE_PRESHARED_KEY=secret rosette serve --data-dir /var/lib/rosette --cache-size 4GiB`,
		Args: arguments,
		RunE: func(c *cobra.Command, _ []string) error {
			if config.History <= 0 {
				return errors.New("--history must be positive")
			}
			config.Logger = slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
			slog.SetDefault(config.Logger)
			return serve(c.Context(), config)
		},
	}
	f := c.Flags()
	f.StringVar(&config.DataDir, "data-dir", defaultDataDir, "where the node keeps its data")
	listenFlags(f, &config)
	f.Var((*byteSize)(&config.CacheSize), "cache-size", "memory for data read from disk")
	f.DurationVar(&config.History, "history", index.DefaultHistory, "how long old revisions stay readable")
	f.TextVar(&level, "log-level", slog.LevelInfo, "the least `level` to log: debug, info, warn or error")
	return c
}

func listenFlags(f *pflag.FlagSet, config *server.Config) {
	f.StringVar(&config.GRPCAddr, "grpc-addr", defaultGRPCAddr, "where to listen for gRPC")
	f.StringVar(&config.HTTPAddr, "http-addr", defaultHTTPAddr, "where to listen for HTTP")
	f.StringVar(&config.Key, "preshared-key", "", "the root key (default: one made and kept in the data directory)")
}

func serve(ctx context.Context, config server.Config) error {
	node, err := server.Start(config)
	if err != nil {
		return err
	}
	log := config.Logger
	if config.Key == "" {
		log.Info("the root key is in a file", "path", server.KeyFile(config.DataDir))
	}
	if node.AwaitReady(ctx) == nil {
		log.Info("ready", "grpc", node.GRPCAddr, "http", node.HTTPAddr, "version", version())
	}
	err = errors.Join(node.Wait(ctx), node.Close())
	log.Info("stopped")
	return err
}

// A byteSize is a flag such as 512MiB.
type byteSize int64

func (b *byteSize) Type() string   { return "size" }
func (b *byteSize) String() string { return humanize.IBytes(uint64(*b)) }

func (b *byteSize) Set(text string) error {
	size, err := humanize.ParseBytes(text)
	if err != nil || size == 0 || size > math.MaxInt64>>16 {
		return fmt.Errorf("%q is not a size like 512MiB or 4GiB", text)
	}
	*b = byteSize(size)
	return nil
}
