package server_test

import (
	"testing"

	"github.com/rosette-index/rosette/internal/cluster"
	"github.com/rosette-index/rosette/internal/server"
	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

const docSchema = nodetest.DocSchema

var (
	check      = nodetest.Check
	wantStatus = nodetest.WantStatus
	connect    = nodetest.Connect
	dial       = nodetest.Dial
)

func start(t *testing.T, config cluster.Config) *server.Node {
	t.Helper()
	return nodetest.Start(t, server.Config{Config: config})
}
