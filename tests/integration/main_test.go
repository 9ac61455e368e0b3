//go:build integration

package integration_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rosette-index/rosette/internal/testkit/nodetest"
)

// rosettePath is the rosette command, built from this checkout.
var rosettePath string

var (
	check      = nodetest.Check
	eventually = nodetest.Eventually
)

func TestMain(m *testing.M) {
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(m *testing.M) error {
	dir, err := os.MkdirTemp("", "rosette-integration")
	if err != nil {
		return err
	}
	rosettePath = filepath.Join(dir, "rosette")
	build := exec.Command("go", "build", "-o", rosettePath, "../../cmd/rosette")
	build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	if err = build.Run(); err == nil {
		m.Run() // its result becomes the exit status
	}
	if removal := os.RemoveAll(dir); err == nil {
		return removal
	}
	return fmt.Errorf("building rosette: %w", err)
}
