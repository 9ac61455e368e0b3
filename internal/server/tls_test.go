package server_test

import (
	"errors"
	"path/filepath"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
	"github.com/rosette-index/rosette/internal/wire/certs"
	"github.com/rosette-index/rosette/internal/wire/remote"
	rosettev1 "github.com/rosette-index/rosette/proto/rosette/v1"
)

func TestARenewedCertificateNeedsNoRestart(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check(t, certs.Make(dir, "n1", nil))
	secure, err := certs.Server(filepath.Join(dir, "n1.crt"), filepath.Join(dir, "n1.key"))
	check(t, err)
	node := nodetest.Start(t, server.Config{ClientTLS: secure})
	call := func(host string) error {
		target := remote.Target{Endpoint: node.GRPCAddr, Key: node.Key}
		if host != "" {
			target.TLS, err = certs.Client(filepath.Join(dir, "ca.crt"), "", "")
			check(t, err)
			target.TLS.ServerName = host
		}
		c, err := remote.Dial(target)
		check(t, err)
		_, err = c.Cluster.GetStatus(t.Context(), &rosettev1.GetStatusRequest{})
		return errors.Join(err, c.Close())
	}
	check(t, call("localhost"))
	wantStatus(t, call(""), codes.Unavailable, "")
	wantStatus(t, call("rosette.test"), codes.Unavailable, "not rosette.test")
	check(t, certs.Make(dir, "n1", []string{"rosette.test"}))
	nodetest.Eventually(t, func() error { return call("rosette.test") })
}
