//go:build integration

package main

import "testing"

// It needs curl and jq.
func TestApplicationPagePrintsWhatItShows(t *testing.T) {
	node := serveIn(t, t.TempDir())
	followPage(t, node, "docs/start/tutorial.md")
	followPage(t, node, "docs/start/application.md")
}
