//go:build integration

// Package installed finds what integration/install has installed.
package installed

import (
	"cmp"
	"os"
	"path/filepath"
	"testing"
)

// Path returns the path of a file in the state directory, for a test in a
// directory of integration. It ends the test if the file is missing.
func Path(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(cmp.Or(os.Getenv("ROSETTE_LOCAL_DIR"), ".local"), name)
	if !filepath.IsAbs(path) {
		path = filepath.Join("..", "..", path)
	}
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v: run integration/install", err)
	}
	return path
}
