package child

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime/pprof"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/rosette-index/rosette/bench/internal/target"
	"github.com/rosette-index/rosette/ingest"
	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/server/service"
)

// Main serves and exits if this process is a child, and otherwise returns.
func Main() {
	kind := os.Getenv(kindVariable)
	if kind == "" {
		return
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	go func() {
		// The pipe closes however the parent ends, so no child outlives it.
		_, _ = io.Copy(io.Discard, os.Stdin)
		stop()
	}()
	serve := serveNode
	if kind == target.Floor {
		serve = serveFloor
	}
	if err := serve(ctx); err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", kind, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serveNode(ctx context.Context) (err error) {
	if path := os.Getenv(profileVariable); path != "" {
		f, failed := os.Create(path)
		if failed != nil {
			return failed
		}
		defer func() { err = errors.Join(err, f.Close()) }()
		if err := pprof.StartCPUProfile(f); err != nil {
			return err
		}
		defer pprof.StopCPUProfile()
	}
	cacheSize, err := strconv.ParseInt(os.Getenv(cacheVariable), 10, 64)
	if err != nil {
		return err
	}
	slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelWarn})))
	server.LimitMemory(cacheSize)
	config := cluster.Config{Dir: os.Getenv(dirVariable), Key: os.Getenv(keyVariable), CacheSize: cacheSize, Logger: slog.Default()}
	if brokers := os.Getenv(brokersVariable); brokers != "" {
		config.Kafka = ingest.Kafka{Brokers: strings.Split(brokers, ","), Topic: os.Getenv(topicVariable)}
	}
	node, err := server.Start(server.Config{
		Config: config, GRPCAddr: os.Getenv(addrVariable), HTTPAddr: os.Getenv(httpVariable),
		DecisionTTL: 5 * time.Second, AuditSample: service.DefaultAuditSample,
	})
	if err != nil {
		return err
	}
	return errors.Join(node.Wait(ctx), node.Close())
}
