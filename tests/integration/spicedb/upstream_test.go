//go:build integration

package spicedb_test

import (
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// An upstream is a server to follow, which keeps its data and its address.
type upstream struct {
	endpoint
	// start runs it with a length of history, and with flags if it is a SpiceDB.
	start func(history time.Duration, flags ...string) (stop func())
}

// newUpstream returns a real SpiceDB on PostgreSQL if there is one, or else a second Rosette.
func newUpstream(t *testing.T) upstream { return newEndpoint(t).withEmptyStore(t) }

func (e endpoint) withEmptyStore(t *testing.T) upstream {
	u := upstream{endpoint: e}
	if peerBinary == "" {
		config := server.Config{Config: cluster.Config{Dir: t.TempDir(), Key: u.key}, GRPCAddr: u.grpcAddr}
		u.start = func(history time.Duration, _ ...string) func() {
			config.History = history
			node := nodetest.Start(t, config)
			return func() { nodetest.Check(t, node.Close()) }
		}
		return u
	}
	store := []string{"--datastore-engine", "postgres", "--datastore-conn-uri", newDatabase(t)}
	if output, err := exec.Command(peerBinary, append([]string{"datastore", "migrate", "head", "--skip-release-check"}, store...)...).CombinedOutput(); err != nil {
		t.Fatalf("migrate: %v\n%s", err, output)
	}
	u.start = func(history time.Duration, flags ...string) func() {
		// By default SpiceDB retries a write that meets a conflict ten times, and sleeps
		// twice as long each time: 50 s in all. The tests' writers try again by themselves.
		return u.startPeer(t, append(slices.Concat(store, flags), "--datastore-max-tx-retries", "3",
			"--datastore-gc-window", history.String(), "--datastore-revision-quantization-interval", "1s")...)
	}
	return u
}

// newDatabase returns the URL of an empty one, which goes with the test.
func newDatabase(t *testing.T) string {
	server := os.Getenv("SPICEDB_POSTGRES")
	address, err := url.Parse(server)
	if err != nil || server == "" {
		t.Fatal("with SPICEDB_BINARY, set SPICEDB_POSTGRES to the URL of a server that has track_commit_timestamp on")
	}
	run := func(statement string) {
		conn, err := pgx.Connect(context.Background(), server)
		nodetest.Check(t, err)
		_, err = conn.Exec(context.Background(), statement)
		nodetest.Check(t, errors.Join(err, conn.Close(context.Background())))
	}
	name := "follow_" + strings.ToLower(rand.Text())
	run("create database " + name)
	t.Cleanup(func() { run("drop database " + name + " with (force)") })
	address.Path = name
	return address.String()
}
