//go:build integration

package spicedb_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/remote"
)

// peerBinary is the path of a real SpiceDB, if there is one to compare with.
var peerBinary = os.Getenv("SPICEDB_BINARY")

var childAttributes *syscall.SysProcAttr

// An endpoint is a server of SpiceDB's API.
type endpoint struct{ grpcAddr, httpAddr, key string }

func newEndpoint(t *testing.T) endpoint {
	return endpoint{nodetest.FreeAddr(t), nodetest.FreeAddr(t), "peer-key"}
}

// startPeer starts a SpiceDB that is killed by stop or with the test, and waits until
// it answers. Its store is in memory unless the flags choose another.
func (e endpoint) startPeer(t *testing.T, flags ...string) (stop func()) {
	t.Helper()
	peer := exec.Command(peerBinary, append([]string{
		"serve", "--skip-release-check", "--telemetry-endpoint=", "--metrics-enabled=false", "--log-level", "warn",
		"--grpc-addr", e.grpcAddr, "--grpc-preshared-key", e.key, "--http-enabled", "--http-addr", e.httpAddr,
	}, flags...)...)
	var log bytes.Buffer
	peer.Dir, peer.Stdout, peer.Stderr, peer.SysProcAttr = t.TempDir(), &log, &log, childAttributes
	nodetest.Check(t, peer.Start())
	var exit error
	exited := make(chan struct{})
	go func() {
		exit = peer.Wait()
		close(exited)
	}()
	stop = func() {
		_ = peer.Process.Kill() // it may have exited
		<-exited
	}
	t.Cleanup(func() {
		if stop(); t.Failed() {
			t.Logf("SpiceDB's log ends:\n%s", log.Bytes()[max(0, log.Len()-2000):])
		}
	})
	c := nodetest.Dial(t, remote.Target{Endpoint: e.grpcAddr, Key: e.key})
	nodetest.Eventually(t, func() error {
		select {
		case <-exited:
			t.Fatal("SpiceDB exited: ", exit)
		default:
		}
		if _, err := c.Schemas.ReadSchema(t.Context(), &v1.ReadSchemaRequest{}); err != nil && status.Code(err) != codes.NotFound {
			return fmt.Errorf("read SpiceDB's schema: %w", err)
		}
		return nil
	})
	return stop
}
