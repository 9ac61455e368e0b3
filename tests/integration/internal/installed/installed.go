//go:build integration

// Package installed finds what tests/integration/install has installed.
package installed

import (
	"cmp"
	"os"
	"path/filepath"
	"testing"
)

// Path returns the absolute path of a file in the state directory, for a test in or
// under integration. It ends the test if the file is missing.
func Path(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(cmp.Or(os.Getenv("ROSETTE_LOCAL_DIR"), ".local"), name)
	if !filepath.IsAbs(path) {
		dir, err := os.Getwd()
		if err != nil {
			t.Fatal(err)
		}
		for filepath.Base(dir) != "integration" && dir != filepath.Dir(dir) {
			dir = filepath.Dir(dir)
		}
		path = filepath.Join(dir, "..", "..", path)
	}
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v: run tests/integration/install", err)
	}
	return path
}
